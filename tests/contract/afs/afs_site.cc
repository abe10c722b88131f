// The contract tests' cell, for real. tests/scenarios/test_contract.py runs it: that script leaves
// each user's ticket in /tmp/<user>.ticket, and is the administrator at the other end of stdio.
#include <krb5.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <iostream>

#include "roamfs/unique_fd.h"
#include "tests/contract/site.h"
#include "tests/support/test.h"
#include "venusd/afs/afs_remote.h"
#include "venusd/os/system_clock.h"
#include "venusd/os/thread_pool.h"

namespace roamfs::contract {
namespace {

Token token_of(const Author& who, const std::string& cell) {
  krb5_context context = nullptr;
  krb5_ccache cache = nullptr;
  krb5_creds wanted{};
  krb5_creds* got = nullptr;
  ck_assert(krb5_init_context(&context) == 0);
  ck_assert(krb5_cc_resolve(context, ("/tmp/" + who.name + ".ticket").c_str(), &cache) == 0);
  ck_assert(krb5_cc_get_principal(context, cache, &wanted.client) == 0);
  ck_assert(krb5_parse_name(context, ("afs/" + cell).c_str(), &wanted.server) == 0);
  ck_assert(krb5_get_credentials(context, 0, cache, &wanted, &got) == 0);
  const krb5_keyblock& key = got->keyblock;
  Token token{
      .author = who,
      .cell = cell,
      .expires = Timestamp(std::chrono::seconds(got->times.endtime)),
      .ticket = {got->ticket.data, got->ticket.length},
      .key = test::must(derive_token_key(key.enctype, {key.contents, key.contents + key.length}))};
  krb5_free_creds(context, got);
  krb5_free_cred_contents(context, &wanted);
  krb5_cc_close(context, cache);
  krb5_free_context(context);
  return token;
}

struct Client {
  Client() {
    const AfsOptions options{
        .use_dns = false, .port = 0, .server_timeout = std::chrono::minutes(1)};
    remote = test::must(AfsRemote::start(options, clock, pool));
    for (const Author& who : {alice(), bob(), admin()}) {
      test::must(remote->set_token(token_of(who, remote->this_cell())));
    }
    remote->set_enabled(true);
  }

  SystemClock clock;
  ThreadPool pool;
  std::unique_ptr<AfsRemote> remote;
};

// A process is one client, so the other is a child, which is forked before Rx starts.
class OtherClient {
 public:
  OtherClient() {
    std::array<int, 2> ends{};
    ck_assert(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()) == 0);
    child_ = fork();
    ck_assert(child_ >= 0);
    socket_ = UniqueFd(ends.at(child_ == 0 ? 1 : 0));
    close(ends.at(child_ == 0 ? 0 : 1));
    if (child_ == 0) serve();
  }

  ~OtherClient() {
    socket_ = UniqueFd();
    waitpid(child_, nullptr, 0);
  }

  void run(Site::Deed deed, const Fid& fid) {
    Order order{deed, fid.volume.number, fid.file};
    ck_assert(write(socket_.get(), &order, sizeof order) == sizeof order);
    ck_assert_msg(read(socket_.get(), &order, sizeof order) == sizeof order,
                  "the other client failed");
  }

 private:
  struct Order {
    Site::Deed deed;
    std::uint64_t volume;
    std::uint64_t file;
  };

  [[noreturn]] void serve() {
    std::optional<Client> client;
    for (Order order{}; read(socket_.get(), &order, sizeof order) == sizeof order;) {
      if (!client) client.emplace();
      order.deed(*client->remote, {{client->remote->this_cell(), order.volume}, order.file});
      if (write(socket_.get(), &order, sizeof order) < 0) break;
    }
    _exit(0);
  }

  UniqueFd socket_;
  pid_t child_;
};

class AfsSite final : public Site {
 public:
  Remote& remote() override { return *client_.remote; }
  std::string cell() override { return client_.remote->this_cell(); }
  void elsewhere(Deed deed, const Fid& fid) override { other_.run(deed, fid); }

  std::string administer(const std::string& request) override {
    std::cout << "administer: " << request << std::endl;
    std::string volume;
    ck_assert(std::getline(std::cin, volume).good());
    return volume;
  }

 private:
  OtherClient other_;
  Client client_;
};

}  // namespace

std::unique_ptr<Site> open_site() { return std::make_unique<AfsSite>(); }

}  // namespace roamfs::contract
