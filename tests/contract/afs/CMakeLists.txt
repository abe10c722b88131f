pkg_check_modules(contract_krb5 REQUIRED IMPORTED_TARGET krb5)
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(contract_afs ${sources})
target_link_libraries(contract_afs PRIVATE
  roamfs_test_main roamfs_contract roamfs_afs PkgConfig::contract_krb5)
