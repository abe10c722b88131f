find_package(SQLite3 REQUIRED)
roamfs_library(roamfs_store SQLite::SQLite3 PkgConfig::xxhash)
