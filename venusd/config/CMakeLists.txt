pkg_check_modules(toml REQUIRED IMPORTED_TARGET tomlplusplus)
roamfs_library(roamfs_config roamfs_os)
target_link_libraries(roamfs_config PRIVATE PkgConfig::toml)
target_compile_definitions(roamfs_config PRIVATE ROAMFS_VERSION="${PROJECT_VERSION}")
