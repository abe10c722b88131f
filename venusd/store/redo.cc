#include "venusd/store/redo.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "venusd/store/checksum.h"

namespace roamfs {
namespace {

// A frame is its length, its checksum and its statements. A statement is the number of its text in
// the frame, the text if it is new, the count of its values, and each value's type and content.
constexpr std::size_t kHeaderBytes = 16;
constexpr std::uint64_t kKeptBytes = 1 << 20;

void put_number(std::string& out, std::uint64_t number) {
  for (; number >= 0x80; number >>= 7) out += static_cast<char>(number | 0x80);
  out += static_cast<char>(number);
}

void put_bytes(std::string& out, std::string_view bytes) {
  put_number(out, bytes.size());
  out += bytes;
}

std::uint64_t take_number(std::string_view& in) {
  std::uint64_t number = 0;
  for (int shift = 0; !in.empty() && shift < 64; shift += 7) {
    const auto byte = static_cast<unsigned char>(in.front());
    in.remove_prefix(1);
    number |= std::uint64_t{byte & 0x7fU} << shift;
    if (byte < 0x80) break;
  }
  return number;
}

std::string_view take_bytes(std::string_view& in) {
  const std::uint64_t length = take_number(in);
  const std::string_view bytes = in.substr(0, length);
  in.remove_prefix(bytes.size());
  return bytes;
}

Result<> run_frame(std::string_view frame, const Redo::Runner& run) {
  std::vector<std::string_view> texts;
  std::vector<sql::Value> values;
  while (!frame.empty()) {
    const std::size_t text = std::min<std::size_t>(take_number(frame), texts.size());
    if (text == texts.size()) texts.push_back(take_bytes(frame));
    values.clear();
    for (std::uint64_t left = take_number(frame); left > 0 && !frame.empty(); --left) {
      const std::uint64_t type = take_number(frame);
      if (type == 0) values.emplace_back();
      if (type == 1) values.emplace_back(take_number(frame));
      if (type == 2) values.emplace_back(take_bytes(frame));
    }
    if (auto done = run(texts[text], values); !done) return done;
  }
  return {};
}

}  // namespace

void Redo::add(std::string_view text, std::span<const sql::Value> values) {
  if (frame_.empty()) frame_.resize(kHeaderBytes);
  const auto known = std::find(texts_.begin(), texts_.end(), text);
  put_number(frame_, known - texts_.begin());
  if (known == texts_.end()) {
    texts_.push_back(text);
    put_bytes(frame_, text);
  }
  put_number(frame_, values.size());
  for (const sql::Value& value : values) {
    put_number(frame_, value.held.index());
    if (const auto* number = std::get_if<std::int64_t>(&value.held)) put_number(frame_, *number);
    if (const auto* bytes = std::get_if<std::string_view>(&value.held)) put_bytes(frame_, *bytes);
  }
}

Result<> Redo::end_frame() {
  if (frame_.empty()) return {};
  const std::string_view body = std::string_view(frame_).substr(kHeaderBytes);
  const std::array<std::uint64_t, 2> header{body.size(), checksum(body, seed_ + end_)};
  std::memcpy(frame_.data(), header.data(), kHeaderBytes);
  if (auto written = file_->write_at(end_, frame_); !written) return written;
  end_ += frame_.size();
  frame_.clear();
  if (frame_.capacity() > kKeptBytes) frame_.shrink_to_fit();
  texts_.clear();
  return {};
}

Result<> Redo::replay(std::uint64_t seed, const Runner& run) {
  frame_.clear();
  texts_.clear();
  seed_ = seed;
  end_ = 0;
  const auto state = file_->state();
  if (!state) return state.error();
  std::string body;
  while (end_ + kHeaderBytes <= state->size) {
    std::array<char, kHeaderBytes> bytes{};
    if (auto read = file_->read_at(end_, bytes); !read) return read.error();
    std::array<std::uint64_t, 2> header{};
    std::memcpy(header.data(), bytes.data(), kHeaderBytes);
    if (header[0] > state->size - end_ - kHeaderBytes) break;
    body.resize(header[0]);
    if (auto read = file_->read_at(end_ + kHeaderBytes, body); !read) return read.error();
    if (header[1] != checksum(body, seed_ + end_)) break;
    if (auto done = run_frame(body, run); !done) return done;
    end_ += kHeaderBytes + body.size();
  }
  return {};
}

void Redo::restart(std::uint64_t seed) {
  // The first blocks stay, so that small changes fit on a full disk. A longer file does no harm.
  if (end_ > kKeptBytes) (void)file_->resize(kKeptBytes);
  frame_.clear();
  texts_.clear();
  seed_ = seed;
  end_ = 0;
}

}  // namespace roamfs
