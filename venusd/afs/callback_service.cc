#include "venusd/afs/callback_service.h"

#include <unistd.h>

#include <array>
#include <mutex>
#include <shared_mutex>
#include <span>

#include "venusd/afs/directory_pages.h"
#include "venusd/afs/openafs.h"

namespace roamfs::callback_service {
namespace {

enum class Opcode : std::int32_t {
  kCallBack = 204,
  kInitCallBackState = 205,
  kProbe = 206,
  kWhoAreYou = 212,
  kInitCallBackState3 = 213,
  kProbeUuid = 214,
  kTellMeAboutYourself = 65538,
};

constexpr int kServiceThreads = 4;

// None of these has a destructor to run while Rx's threads outlive main.
std::shared_mutex handler_mutex;  // Guards the next two.
CallbackHandler* current_handler = nullptr;
CallCounters* current_counters = nullptr;
std::mutex identity_mutex;  // Guards the next.
afsUUID current_identity;

afsUUID identity() {
  const std::scoped_lock lock(identity_mutex);
  return current_identity;
}

// Servers would call any address that we gave on port 7001, and believe whoever answered. So we
// give none, and they use the one that our calls come from.
afs_int32 describe_ourselves(XDR& xdr, bool with_capabilities) {
  xdr.x_op = XDR_ENCODE;
  interfaceAddr ourselves{.uuid = identity()};
  afs_uint32 unified_errors = CLIENT_CAPABILITY_ERRORTRANS;
  Capabilities capabilities{1, &unified_errors};
  const bool sent = xdr_interfaceAddr(&xdr, &ourselves) != 0 &&
                    (!with_capabilities || xdr_Capabilities(&xdr, &capabilities) != 0);
  return sent ? 0 : RXGEN_SS_MARSHAL;
}

afs_int32 break_promises(XDR& xdr, const Endpoint& server) {
  Decoded<AFSCBFids, xdr_AFSCBFids> fids;
  Decoded<AFSCBs, xdr_AFSCBs> unused;
  if (xdr_AFSCBFids(&xdr, fids.out()) == 0 || xdr_AFSCBs(&xdr, unused.out()) == 0) {
    return RXGEN_SS_UNMARSHAL;
  }
  for (const AFSFid& fid : std::span(fids->AFSCBFids_val, fids->AFSCBFids_len)) {
    current_handler->promise_broken(server, fid.Volume, file_number(fid.Vnode, fid.Unique));
  }
  return 0;
}

afs_int32 confirm_identity(XDR& xdr) {
  afsUUID asked{};
  if (xdr_afsUUID(&xdr, &asked) == 0) return RXGEN_SS_UNMARSHAL;
  const afsUUID ours = identity();
  return std::memcmp(&asked, &ours, sizeof ours) == 0 ? 0 : 1;
}

afs_int32 dispatch(rx_call* call) {
  XDR xdr{};
  xdrrx_create(&xdr, call, XDR_DECODE);
  afs_int32 opcode = 0;
  if (xdr_afs_int32(&xdr, &opcode) == 0) return RXGEN_DECODE;
  rx_peer* peer = rx_PeerOf(rx_ConnectionOf(call));
  const Endpoint server{rx_HostOf(peer), ntohs(rx_PortOf(peer))};

  const std::shared_lock lock(handler_mutex);
  if (current_handler == nullptr) return RX_CALL_DEAD;
  current_handler->called_by(server);
  switch (static_cast<Opcode>(opcode)) {
    case Opcode::kCallBack:
      current_counters->count("CB.CallBack");
      return break_promises(xdr, server);
    case Opcode::kInitCallBackState:
    case Opcode::kInitCallBackState3:
      current_counters->count("CB.InitCallBackState");
      current_handler->all_promises_broken(server);
      return 0;
    case Opcode::kProbe:
      current_counters->count("CB.Probe");
      return 0;
    case Opcode::kProbeUuid:
      current_counters->count("CB.ProbeUuid");
      return confirm_identity(xdr);
    case Opcode::kWhoAreYou:
      current_counters->count("CB.WhoAreYou");
      return describe_ourselves(xdr, false);
    case Opcode::kTellMeAboutYourself:
      current_counters->count("CB.TellMeAboutYourself");
      return describe_ourselves(xdr, true);
  }
  // The rest would show the cache to anyone who asked.
  return RXGEN_OPCODE;
}

bool start_threads() {
  constexpr u_short kServiceId = 1;
  static std::array<char, 9> name{"callback"};
  static rx_securityClass* anonymous = rxnull_NewServerSecurityObject();
  rx_service* service = rx_NewService(0, kServiceId, name.data(), &anonymous, 1, dispatch);
  if (service == nullptr) return false;
  service->minProcs = kServiceThreads;
  service->maxProcs = kServiceThreads;
  rx_StartServer(0);
  return true;
}

}  // namespace

Result<> start(CallbackHandler& handler, CallCounters& counters) {
  static const bool started = start_threads();
  if (!started) return Error{EIO, "cannot start the AFS callback service"};
  const std::scoped_lock lock(handler_mutex);
  current_handler = &handler;
  current_counters = &counters;
  return {};
}

void stop() {
  const std::scoped_lock lock(handler_mutex);
  current_handler = nullptr;
  current_counters = nullptr;
}

void change_identity() {
  const std::scoped_lock lock(identity_mutex);
  if (::getentropy(&current_identity, sizeof current_identity) != 0) ++current_identity.time_low;
}

}  // namespace roamfs::callback_service
