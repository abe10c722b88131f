add_executable(bench_work work.cc)
target_link_libraries(bench_work PRIVATE roamfs_contracts)
