roamfs_proto(roamfs_report_proto report.proto)
roamfs_proto(roamfs_replay_state_proto replay_state.proto roamfs_report_proto)
roamfs_library(roamfs_replay roamfs_report_proto roamfs_replay_state_proto PkgConfig::xxhash)
# These need Record::seen.
set_source_files_properties(optimiser.cc outcome.cc rename.cc subject.cc PROPERTIES HEADER_FILE_ONLY ON)
