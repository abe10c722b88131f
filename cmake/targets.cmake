# One folder is one target, made of the sources in it.

# roamfs_library(NAME [DEPENDENCY...])
function(roamfs_library name)
  file(GLOB sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_library(${name} STATIC ${sources})
  target_link_libraries(${name} PUBLIC roamfs_contracts ${ARGN})
endfunction()

# roamfs_proto(NAME FILE.proto [IMPORTED_PROTO_TARGET...]), included as "roamfs/FILE.pb.h".
function(roamfs_proto name file)
  get_filename_component(stem ${file} NAME_WE)
  set(out ${PROJECT_BINARY_DIR}/generated)
  set(source ${PROJECT_SOURCE_DIR}/include/roamfs/${file})
  add_custom_command(
    OUTPUT ${out}/roamfs/${stem}.pb.cc ${out}/roamfs/${stem}.pb.h
    COMMAND ${CMAKE_COMMAND} -E make_directory ${out}
    COMMAND protobuf::protoc --cpp_out=${out} -I${PROJECT_SOURCE_DIR}/include ${source}
    DEPENDS ${source})
  add_library(${name} STATIC ${out}/roamfs/${stem}.pb.cc)
  target_include_directories(${name} SYSTEM PUBLIC ${out})
  target_link_libraries(${name} PUBLIC protobuf::libprotobuf ${ARGN})
endfunction()

# Adds each folder directly below `parent` that has a CMakeLists.txt, except include/.
function(roamfs_add_subdirectories parent)
  file(GLOB lists CONFIGURE_DEPENDS ${parent}/*/CMakeLists.txt)
  list(REMOVE_ITEM lists ${PROJECT_SOURCE_DIR}/include/CMakeLists.txt)
  foreach(list IN LISTS lists)
    get_filename_component(folder ${list} DIRECTORY)
    add_subdirectory(${folder})
  endforeach()
endfunction()
