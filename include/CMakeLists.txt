add_library(roamfs_contracts INTERFACE)
target_include_directories(roamfs_contracts INTERFACE . ${PROJECT_SOURCE_DIR})
target_link_libraries(roamfs_contracts INTERFACE fmt::fmt Threads::Threads)
