pkg_check_modules(nl_route REQUIRED IMPORTED_TARGET libnl-route-3.0)
roamfs_library(roamfs_daemon roamfs_config roamfs_fuse PkgConfig::nl_route)
