roamfs_add_subdirectories(${CMAKE_CURRENT_SOURCE_DIR})
roamfs_library(roamfs_sim roamfs_sim_threads roamfs_laptop roamfs_replay fmt::fmt)
add_executable(simulate main.cc)
target_link_libraries(simulate PRIVATE roamfs_sim)
# See entropy.cc.
target_link_options(simulate PRIVATE LINKER:--wrap=_ZNSt13random_device9_M_getvalEv)
