#include "crypto/password_slips.h"

#include "base/cat.h"
#include "base/text.h"

namespace binvault {
namespace {

bool is_in_quotes(std::string_view text) {
  const auto between = [text](std::string_view open, std::string_view close) {
    return text.size() >= open.size() + close.size() && text.starts_with(open) && text.ends_with(close);
  };
  return between("\"", "\"") || between("'", "'") || between("\u201C", "\u201D") || between("\u2018", "\u2019");
}

std::string_view slip_in(std::string_view text) {
  for (const std::string_view line : lines_of(text)) {
    if (starts_with_any_case(line, "[CLIENT]")) return "has a [client] section, as MySQL's option files do";
  }
  if (text.find_first_of("\r\n") != text.npos) return "has a second line";
  if (is_in_quotes(trim(text))) return "is in quotes";
  for (const std::string_view blank : {" ", "\t", "\u00A0"}) {
    if (text.ends_with(blank)) return "has a trailing space";
    if (text.starts_with(blank)) return "has a leading space";
  }
  return {};
}

}  // namespace

std::string hint_of_slip(const Secret& password, const std::string& what) {
  const std::string_view slip = slip_in(to_text(password.reveal()));
  return slip.empty() ? "" : cat(what, ' ', slip, "; all of its file counts, except closing line ends");
}

}  // namespace binvault
