find_package(SQLite3 REQUIRED)
roamfs_library(roamfs_model SQLite::SQLite3)
roamfs_add_subdirectories(${CMAKE_CURRENT_SOURCE_DIR})
