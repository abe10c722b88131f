pkg_check_modules(nl_route REQUIRED IMPORTED_TARGET libnl-route-3.0)
roamfs_library(roamfs_daemon roamfs_afs roamfs_config roamfs_control roamfs_core roamfs_fuse
  roamfs_hoard roamfs_kmod roamfs_logins roamfs_pioctl roamfs_programs roamfs_traffic PkgConfig::nl_route)

add_executable(venusd main.cc)
target_link_libraries(venusd PRIVATE roamfs_daemon)
