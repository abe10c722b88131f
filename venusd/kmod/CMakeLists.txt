pkg_check_modules(nl_genl REQUIRED IMPORTED_TARGET libnl-genl-3.0)
roamfs_library(roamfs_kmod roamfs_frontend PkgConfig::nl_genl)
