// The OpenAFS headers, made fit for C++. Include it from .cc files in this folder only.
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <cstdio>
#include <cstring>

#define AFS_PTHREAD_ENV 1

// clang-format off
extern "C" {
#include <afs/param.h>
#include <afs/stds.h>
#include <rx/rx.h>
#include <rx/rx_null.h>
#include <rx/rxkad.h>
#include <rx/xdr.h>
#include <afs/afsint.h>
#include <afs/errors.h>
#include <afs/ptint.h>
#include <afs/rxgen_consts.h>
#include <afs/vldbint.h>

// Exported, but not in a header that C++ can read.
extern int rx_socket;
void rxi_ConnectionError(struct rx_connection* connection, afs_int32 error);
}
// clang-format on

#undef min
#undef max
#undef File
#undef Directory
#undef SymbolicLink
#undef Invalid
#undef ReadOnly
#undef ReadWrite

namespace roamfs {

// A value that a stub decodes into. It frees what the stub allocated.
template <typename T, bool_t (*Codec)(XDR*, T*)>
class Decoded {
 public:
  Decoded() = default;
  Decoded(const Decoded&) = delete;
  Decoded& operator=(const Decoded&) = delete;
  ~Decoded() { release(); }

  // Where the stub writes. Each use starts afresh, for a call may be repeated.
  T* out() {
    release();
    value_ = T{};
    return &value_;
  }
  const T& operator*() const { return value_; }
  const T* operator->() const { return &value_; }

 private:
  void release() {
    XDR xdr{};
    xdr.x_op = XDR_FREE;
    Codec(&xdr, &value_);
  }

  T value_{};
};

inline bool_t xdr_text(XDR* xdr, char** text) { return xdr_string(xdr, text, AFSOPAQUEMAX); }
using DecodedText = Decoded<char*, xdr_text>;

}  // namespace roamfs
