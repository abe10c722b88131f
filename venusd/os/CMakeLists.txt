find_package(Boost REQUIRED COMPONENTS filesystem)
roamfs_library(roamfs_os Boost::filesystem spdlog::spdlog)
