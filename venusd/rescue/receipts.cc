#include "venusd/rescue/receipts.h"

#include <fmt/core.h>

#include <array>
#include <sstream>

namespace roamfs::rescue {
namespace {

// A note is its version, 1, and then decimal numbers.
template <std::size_t Count>
std::optional<std::array<std::uint64_t, Count>> read_numbers(Ledger& ledger,
                                                             const std::string& key) {
  std::istringstream text(ledger.note(Shelf::kImports, key).value_or(""));
  int version = 0;
  std::array<std::uint64_t, Count> numbers{};
  text >> version;
  for (std::uint64_t& number : numbers) text >> number;
  if (!text || version != 1) return std::nullopt;
  return numbers;
}

std::string reverted_key(ObjectId object) { return fmt::format("reverted/{}", raw(object)); }

}  // namespace

Receipts::Receipts(Ledger& ledger, Uid importer, const std::string& client)
    : ledger_(ledger), prefix_(fmt::format("{}/{}/", raw(importer), client)) {}

std::optional<Receipt> Receipts::find(Seq foreign) {
  const auto numbers = read_numbers<4>(ledger_, fmt::format("{}record/{}", prefix_, raw(foreign)));
  if (!numbers) return std::nullopt;
  const auto& [seq, object, names, content] = *numbers;
  if (was_reverted(ledger_, ObjectId{object}, Seq{seq})) return std::nullopt;
  return Receipt{Seq{seq}, ObjectId{object}, names, content};
}

void Receipts::add(Seq foreign, const Receipt& receipt) {
  ledger_.put_note(Shelf::kImports, fmt::format("{}record/{}", prefix_, raw(foreign)),
                   fmt::format("1 {} {} {} {}", raw(receipt.seq), raw(receipt.object),
                               receipt.names, receipt.content));
}

ObjectId Receipts::made_for(ObjectId foreign) {
  const auto numbers = read_numbers<1>(ledger_, fmt::format("{}object/{}", prefix_, raw(foreign)));
  return numbers ? ObjectId{numbers->front()} : ObjectId::kNone;
}

void Receipts::add_made(ObjectId foreign, ObjectId local) {
  ledger_.put_note(Shelf::kImports, fmt::format("{}object/{}", prefix_, raw(foreign)),
                   fmt::format("1 {}", raw(local)));
}

void note_reverted(Ledger& ledger, const Record& record) {
  if (was_reverted(ledger, record.object, record.seq)) return;
  ledger.put_note(Shelf::kImports, reverted_key(record.object),
                  fmt::format("1 {}", raw(record.seq)));
}

bool was_reverted(Ledger& ledger, ObjectId object, Seq seq) {
  const auto latest = read_numbers<1>(ledger, reverted_key(object));
  return latest && raw(seq) <= latest->front();
}

}  // namespace roamfs::rescue
