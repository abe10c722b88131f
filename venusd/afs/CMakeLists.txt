# The shared OpenAFS libraries have no RPC stubs, and mixing the two kinds would give two Rx's.
find_library(AFSAUTHENT_LIBRARY libafsauthent_pic.a REQUIRED)
find_library(AFSRPC_LIBRARY libafsrpc_pic.a REQUIRED)
find_library(HCRYPTO_LIBRARY NAMES libhcrypto.so.5 libafshcrypto.so.2 REQUIRED)
find_library(ROKEN_LIBRARY NAMES libroken.so.19 librokenafs.so.2 REQUIRED)

roamfs_library(roamfs_afs roamfs_os
  ${AFSAUTHENT_LIBRARY} ${AFSRPC_LIBRARY} ${HCRYPTO_LIBRARY} ${ROKEN_LIBRARY} resolv)
# Every packet passes through rx_port.cc.
target_link_options(roamfs_afs INTERFACE LINKER:--wrap=rxi_Sendmsg LINKER:--wrap=rxi_Recvmsg)
