roamfs_library(roamfs_test_support PkgConfig::check)
add_library(roamfs_test_main OBJECT main.cc)
target_link_libraries(roamfs_test_main PUBLIC roamfs_test_support)
