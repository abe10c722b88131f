roamfs_proto(roamfs_control_reports_proto control_reports.proto)
roamfs_proto(roamfs_control_proto control.proto roamfs_control_reports_proto)
target_compile_definitions(roamfs_control_proto PUBLIC ROAMFS_RELEASE="${PROJECT_VERSION}")

roamfs_library(roamfs_control roamfs_control_proto roamfs_report_proto roamfs_os roamfs_core
               roamfs_replay roamfs_logins roamfs_hoard roamfs_rescue)
# Nearly every file reads the same generated headers, which cost more than its own code.
set_target_properties(roamfs_control PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# Under TSan, protobuf's headers lay maps out differently from the installed library.
target_compile_options(roamfs_control_reports_proto PUBLIC -U__SANITIZE_THREAD__)
