#include "venusd/afs/token_store.h"

#include "roamfs/remote.h"
#include "tests/model/fake_clock.h"
#include "tests/support/test.h"
#include "tests/unit/daemon/scratch_folder.h"

namespace roamfs::test {
namespace {

Token token_of_ann() {
  return {.author = {Uid{1001}, "ann b\n"},
          .cell = "a.test",
          .afs_id = 2001,
          .expires = model::FakeClock::kStart + std::chrono::hours(1),
          .ticket = {"\0ticket\xff", 8},
          .key = "8 bytes."};
}

std::string why_no_token(TokenStore& store, const Author& who, const std::string& cell) {
  const auto token = store.for_call(who, cell);
  ck_assert_int_eq(token.code(), remote_error::kNoToken);
  return token.error().message;
}

}  // namespace

TEST(a_named_author_gets_their_own_live_token_or_an_error) {
  model::FakeClock clock;
  TokenStore store("", clock);
  const Token token = token_of_ann();
  must(store.set(token));
  expect_eq(must(store.for_call(token.author, "a.test"))->ticket, token.ticket);
  ck_assert(must(store.for_call({token.author.uid, ""}, "a.test")) == nullptr);
  expect_contains(why_no_token(store, {Uid{1002}, token.author.name}, "a.test"), "is missing");
  expect_contains(why_no_token(store, token.author, "b.test"), "is missing");
  clock.advance(std::chrono::hours(1));
  expect_contains(why_no_token(store, token.author, "a.test"), "has expired; run afs login");
}

TEST(a_late_refusal_does_not_touch_the_next_token) {
  model::FakeClock clock;
  TokenStore store("", clock);
  const Token token = token_of_ann();
  must(store.set(token));
  const SharedToken first = must(store.for_call(token.author, "a.test"));
  store.mark_refused(first);
  expect_contains(why_no_token(store, token.author, "a.test"), "was refused");
  must(store.set(token));
  store.mark_refused(first);
  must(store.for_call(token.author, "a.test"));
}

TEST(tokens_outlive_the_daemon_in_a_private_file) {
  const ScratchFolder folder;
  model::FakeClock clock;
  const Token token = token_of_ann();
  const auto restart = [&] {
    auto store = std::make_unique<TokenStore>(folder / "run/keys", clock);
    must(store->load());
    return store;
  };
  must(restart()->set(token));
  ck_assert_uint_eq(status_at(folder / "run").st_mode & 0777, 0755);
  ck_assert_uint_eq(status_at(folder / "run/keys").st_mode & 0777, 0700);
  ck_assert_uint_eq(status_at(folder / "run/keys/tokens").st_mode & 0777, 0600);
  const Token loaded = restart()->all().at(0);
  ck_assert(loaded.author == token.author && loaded.afs_id == token.afs_id &&
            loaded.expires == token.expires && loaded.kvno == token.kvno);
  expect_eq(loaded.ticket + loaded.key, token.ticket + token.key);

  std::ofstream(folder / "run/keys/tokens", std::ios::app) << "torn line\n";
  ck_assert_uint_eq(restart()->all().size(), 1);
  expect_contains(bytes_at(folder / "run/keys/tokens.unreadable"), "torn line");

  must(restart()->remove(token.author, "a.test"));
  ck_assert(restart()->all().empty());
}

TEST(a_token_folder_that_others_can_enter_is_refused) {
  const ScratchFolder folder;
  model::FakeClock clock;
  ck_assert_int_eq(::chmod((folder / ".").c_str(), 0755), 0);
  ck_assert_int_eq(TokenStore(folder / ".", clock).load().code(), EPERM);
}

TEST(tokens_are_bounded_in_size_and_number) {
  model::FakeClock clock;
  TokenStore store("", clock);
  Token token = token_of_ann();
  token.ticket.resize(kMaxTicketBytes + 1);
  ck_assert_int_eq(store.set(token).code(), EINVAL);
  token = token_of_ann();
  for (int count = 1; count <= 65; ++count) {
    token.author.name += "x";
    ck_assert_int_eq(store.set(token).code(), count <= 64 ? 0 : EDQUOT);
  }
}

TEST(a_session_key_that_afs_cannot_use_is_refused) {
  constexpr int kDes = 1;
  constexpr int kAes256 = 18;
  expect_eq(must(derive_token_key(kDes, "8 bytes.")), "8 bytes.");
  ck_assert_uint_eq(must(derive_token_key(kAes256, std::string(32, 'k'))).size(), kTokenKeyBytes);
  ck_assert_int_eq(derive_token_key(kAes256, "short").code(), EINVAL);
  ck_assert_int_eq(derive_token_key(0, std::string(32, 'k')).code(), EINVAL);
}

TEST(principals_become_the_names_that_a_cell_uses) {
  expect_eq(afs_user_name("Ann@A.TEST", "a.test"), "ann");
  expect_eq(afs_user_name("ann/admin@A.TEST", "a.test"), "ann.admin");
  expect_eq(afs_user_name("ann@B.TEST", "a.test"), "ann@b.test");
  expect_eq(afs_user_name("host/pc.a.test@A.TEST", "a.test"), "rcmd.pc");
  expect_eq(afs_user_name("host/pc@B.TEST", "a.test"), "rcmd.pc@b.test");
}

}  // namespace roamfs::test
