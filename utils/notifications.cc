#include "utils/notifications.h"

#include <string_view>

namespace roamfs::cli {
namespace {

using control::Event;

constexpr std::int64_t kBurstSeconds = 60;
constexpr int kConflictsPerBurst = 3;

// A notification's body is markup, and notify-send reads backslashes in it too.
std::string as_markup(std::string_view text) {
  std::string markup;
  for (const char letter : text) {
    switch (letter) {
      case '&':
        markup += "&amp;";
        break;
      case '<':
        markup += "&lt;";
        break;
      case '>':
        markup += "&gt;";
        break;
      case '\\':
        markup += "\\\\";
        break;
      default:
        markup += letter;
    }
  }
  return markup;
}

std::vector<std::string> notification(bool urgent, const std::string& title,
                                      std::string_view text) {
  return {"notify-send", "--app-name=RoamFS", urgent ? "--urgency=critical" : "--urgency=low", "--",
          title,         as_markup(text)};
}

}  // namespace

int Notifications::count(const std::string& topic, std::int64_t time) {
  Burst& burst = bursts_[topic];
  if (time < burst.began || time >= burst.began + kBurstSeconds) burst = {time, 0};
  return ++burst.count;
}

std::optional<std::vector<std::string>> Notifications::command_for(const Event& event) {
  if (event.type() == Event::EVENT_CONFLICT) {
    const int nth = count("conflict", event.time());
    if (nth <= kConflictsPerBurst) return notification(true, "Conflict in AFS", event.text());
    if (nth > kConflictsPerBurst + 1) return std::nullopt;
    return notification(true, "More conflicts in AFS", "Next: afs conflicts");
  }
  if (count(Event::Type_Name(event.type()) + event.subject(), event.time()) > 1)
    return std::nullopt;
  switch (event.type()) {
    case Event::EVENT_TOKEN_NEEDED:
      return notification(true, "AFS needs a token", event.text());
    case Event::EVENT_FAULT:
    case Event::EVENT_OVERFLOW:
      return notification(true, "AFS needs attention", event.text());
    case Event::EVENT_SERVER_LOST:
      return notification(false, "AFS is offline", event.text());
    case Event::EVENT_SERVER_BACK:
      return notification(false, "AFS is back", event.text());
    default:
      return std::nullopt;
  }
}

}  // namespace roamfs::cli
