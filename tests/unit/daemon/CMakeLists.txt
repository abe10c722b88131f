roamfs_unit_test(daemon roamfs_config roamfs_fuse)
target_compile_definitions(unit_daemon PRIVATE ROAMFS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
