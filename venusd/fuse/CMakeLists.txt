pkg_check_modules(fuse3 REQUIRED IMPORTED_TARGET fuse3>=3.14)
roamfs_library(roamfs_fuse roamfs_frontend PkgConfig::fuse3)
target_compile_definitions(roamfs_fuse PRIVATE FUSE_USE_VERSION=314)
