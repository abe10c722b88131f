add_library(rx_faults MODULE rx_faults.cc)
set_target_properties(rx_faults PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
