pkg_check_modules(cli_krb5 REQUIRED IMPORTED_TARGET krb5)

roamfs_library(roamfs_cli roamfs_control_proto roamfs_rescue PkgConfig::cli_krb5)
# Nearly every file reads the same generated headers, which cost more than its own code.
set_target_properties(roamfs_cli PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
set_source_files_properties(command_line.cc json.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_executable(afs main.cc)
target_link_libraries(afs PRIVATE roamfs_cli)
