// The core's answers, in the module's terms.
#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "roamfs/unique_fd.h"
#include "venusd/kmod/message.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs::kmod {

// One reply. It keeps open the descriptors that it names, so it must live until it is sent.
class Reply {
 public:
  // `request` is the request's attribute, as it came.
  Reply(std::string_view request, std::size_t data_bytes);

  void add(const Error& error);
  void add(const Node& node) { add_node(ROAMFS_ATTR_NODE, node); }
  void add(const Entry& entry);
  void add(const Changed& changed);
  void add(const Window& window, bool reusable = false);
  void add(const Opened& opened);
  void add(const Created& created);
  void add(const DirListing& listing);
  void add(const FsUsage& usage);
  void add(const std::string& data);
  void add(std::monostate /*nothing*/) {}

  template <typename T>
  void add(const Result<T>& result) {
    if (result) return add(*result);
    add(result.error());
  }

  const Message& message() const { return message_; }

 private:
  void add_node(roamfs_attribute type, const Node& node);

  Message message_;
  const std::size_t data_bytes_;
  std::shared_ptr<File> container_;
  UniqueFd listing_;
};

}  // namespace roamfs::kmod
