foreach(library rx_faults sync_faults)
  add_library(${library} MODULE ${library}.cc)
  set_target_properties(${library} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
endforeach()
