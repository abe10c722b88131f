#include "utils/kerberos.h"

#include <fmt/core.h>
#include <krb5.h>

#include <algorithm>
#include <cctype>
#include <memory>
#include <vector>

#include "roamfs/escape.h"

namespace roamfs::cli {
namespace {

// Owns what libkrb5 hands out through a pointer to `T`.
template <typename T, auto kRelease>
class KrbOwned {
 public:
  explicit KrbOwned(krb5_context context) : context_(context) {}
  KrbOwned(const KrbOwned&) = delete;
  KrbOwned& operator=(const KrbOwned&) = delete;
  ~KrbOwned() {
    if (value_ != nullptr) kRelease(context_, value_);
  }

  T* out() { return &value_; }
  T get() const { return value_; }

 private:
  krb5_context context_;
  T value_ = nullptr;
};

using KrbContext = std::unique_ptr<std::remove_pointer_t<krb5_context>, void (*)(krb5_context)>;
using KrbPrincipal = KrbOwned<krb5_principal, krb5_free_principal>;

std::string krb_reason(krb5_context context, krb5_error_code code) {
  const char* text = krb5_get_error_message(context, code);
  std::string reason = escape(text);
  krb5_free_error_message(context, text);
  return reason;
}

Result<KrbContext> start_kerberos() {
  krb5_context context = nullptr;
  if (const krb5_error_code code = krb5_init_context(&context); code != 0) {
    return Error{EINVAL, fmt::format("cannot start Kerberos: {}. Check /etc/krb5.conf",
                                     krb_reason(nullptr, code))};
  }
  return KrbContext(context, krb5_free_context);
}

// Kerberos times are unsigned, though their type is not.
std::int64_t krb_seconds(krb5_timestamp time) { return static_cast<std::uint32_t>(time); }

class CredentialCache {
 public:
  explicit CredentialCache(krb5_context context)
      : context_(context), cache_(context), client_(context) {}

  Result<> open() {
    krb5_error_code code = krb5_cc_default(context_, cache_.out());
    if (code == 0) code = krb5_cc_get_principal(context_, cache_.get(), client_.out());
    if (code == 0) return {};
    return Error{ENOKEY, fmt::format("you have no Kerberos ticket: {}. Next: kinit",
                                     krb_reason(context_, code))};
  }

  std::string realm() const { return {client_.get()->realm.data, client_.get()->realm.length}; }

  std::string principal() const {
    KrbOwned<char*, krb5_free_unparsed_name> name(context_);
    return krb5_unparse_name(context_, client_.get(), name.out()) == 0 ? name.get() : "";
  }

  std::int64_t last_expiry() const {
    std::int64_t last = 0;
    krb5_cc_cursor cursor = nullptr;
    if (krb5_cc_start_seq_get(context_, cache_.get(), &cursor) != 0) return last;
    for (krb5_creds held{}; krb5_cc_next_cred(context_, cache_.get(), &cursor, &held) == 0;) {
      last = std::max(last, krb_seconds(held.times.endtime));
      krb5_free_cred_contents(context_, &held);
    }
    krb5_cc_end_seq_get(context_, cache_.get(), &cursor);
    return last;
  }

  // The service is afs/`instance`, or afs alone if that is null.
  krb5_error_code get_ticket(const char* instance, const std::string& realm,
                             control::LoginRequest& into) const {
    KrbPrincipal service(context_);
    krb5_error_code code = krb5_build_principal(context_, service.out(), realm.size(),
                                                realm.c_str(), "afs", instance, nullptr);
    if (code != 0) return code;
    krb5_creds wanted{.client = client_.get(), .server = service.get()};
    KrbOwned<krb5_creds*, krb5_free_creds> got(context_);
    code = krb5_get_credentials(context_, 0, cache_.get(), &wanted, got.out());
    if (code != 0) return code;

    const krb5_creds& creds = *got.get();
    into.set_principal(principal());
    into.set_ticket(creds.ticket.data, creds.ticket.length);
    into.set_session_key(creds.keyblock.contents, creds.keyblock.length);
    into.set_enctype(creds.keyblock.enctype);
    into.set_begins(
        krb_seconds(creds.times.starttime != 0 ? creds.times.starttime : creds.times.authtime));
    into.set_expires(krb_seconds(creds.times.endtime));
    return 0;
  }

 private:
  krb5_context context_;
  KrbOwned<krb5_ccache, krb5_cc_close> cache_;
  KrbPrincipal client_;
};

std::string_view cure_for_ticket(krb5_error_code code) {
  switch (code) {
    case KRB5KDC_ERR_S_PRINCIPAL_UNKNOWN:
      return "Check the cell's name, or give its realm with --realm";
    case KRB5_KDC_UNREACH:
    case KRB5_REALM_CANT_RESOLVE:
    case KRB5_REALM_UNKNOWN:
      return "Check the network and /etc/krb5.conf";
    case KRB5KRB_AP_ERR_SKEW:
      return "Set this machine's clock";
    default:
      return "Next: kinit";
  }
}

}  // namespace

Result<KerberosIdentity> kerberos_identity() {
  const auto context = start_kerberos();
  if (!context) return context.error();
  CredentialCache cache(context->get());
  if (auto opened = cache.open(); !opened) return opened.error();
  return KerberosIdentity{cache.principal(), cache.last_expiry()};
}

Result<control::LoginRequest> afs_ticket(const std::string& cell, const std::string& realm) {
  const auto context = start_kerberos();
  if (!context) return context.error();
  CredentialCache cache(context->get());
  if (auto opened = cache.open(); !opened) return opened.error();

  std::string namesake = cell;
  for (char& letter : namesake) letter = static_cast<char>(std::toupper(letter));
  std::vector<std::string> realms = {realm.empty() ? cache.realm() : realm};
  if (realm.empty() && realms.front() != namesake) realms.push_back(namesake);

  control::LoginRequest request;
  request.set_cell(cell);
  std::string problem;
  for (const std::string& candidate : realms) {
    krb5_error_code code = cache.get_ticket(cell.c_str(), candidate, request);
    if (code == 0) return request;
    if (problem.empty()) {
      problem = fmt::format("{}. {}", krb_reason(context->get(), code), cure_for_ticket(code));
    }
    if (code != KRB5KDC_ERR_S_PRINCIPAL_UNKNOWN) break;
    // Old cells have no instance, which is safe only in the realm that is named like the cell.
    if (candidate == namesake && cache.get_ticket(nullptr, candidate, request) == 0) return request;
  }
  return Error{ENOKEY, fmt::format("cannot get a ticket for afs/{}: {}", escape(cell), problem)};
}

}  // namespace roamfs::cli
