roamfs_proto(roamfs_report_proto report.proto)
roamfs_proto(roamfs_replay_state_proto replay_state.proto roamfs_report_proto)
roamfs_proto(roamfs_patch_proto patch.proto)
roamfs_library(roamfs_replay roamfs_report_proto roamfs_replay_state_proto roamfs_patch_proto
               PkgConfig::xxhash)
