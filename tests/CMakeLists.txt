pkg_check_modules(check REQUIRED IMPORTED_TARGET check)

# roamfs_unit_test(AREA [DEPENDENCY...]) makes bin/unit_AREA of the sources in the folder.
function(roamfs_unit_test area)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  add_executable(unit_${area} ${sources})
  target_link_libraries(unit_${area} PRIVATE roamfs_test_main ${ARGN})
  # Optimising a test takes longer than running it.
  target_compile_options(unit_${area} PRIVATE -O0)
endfunction()

roamfs_add_subdirectories(${CMAKE_CURRENT_SOURCE_DIR})
