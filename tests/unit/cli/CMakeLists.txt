roamfs_unit_test(cli roamfs_cli roamfs_control)
target_compile_definitions(unit_cli PRIVATE ROAMFS_SOURCE="${PROJECT_SOURCE_DIR}")
set_target_properties(unit_cli PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
