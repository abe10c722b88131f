# An object library, because nothing refers to a test but its own registration.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(roamfs_contract OBJECT ${sources})
target_link_libraries(roamfs_contract PUBLIC roamfs_test_support roamfs_model)
roamfs_add_subdirectories(${CMAKE_CURRENT_SOURCE_DIR})
