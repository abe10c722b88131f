find_package(LibArchive REQUIRED)
find_package(nlohmann_json REQUIRED)
roamfs_library(roamfs_rescue roamfs_core roamfs_os LibArchive::LibArchive PkgConfig::xxhash
               nlohmann_json::nlohmann_json)
