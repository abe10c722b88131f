roamfs_library(roamfs_sim roamfs_laptop roamfs_replay fmt::fmt)
add_executable(simulate main.cc)
target_link_libraries(simulate PRIVATE roamfs_sim)
