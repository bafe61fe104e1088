#include "options/assurance.h"

#include "options/as_of.h"

namespace binvault::tool {

std::vector<Option> with_assurance_options(std::vector<Option> options) {
  options.insert(options.end(),
                 {{"require-manifests", "", "Fail at a closed file that has no manifest. The default for a URL."},
                  {"allow-unauthenticated", "", "Read files that have none. The default for a directory."},
                  {"expect-head", "HEX", "Fail unless the logs reach this head, which `verify` once printed."},
                  as_of_option()});
  return options;
}

Assurance assurance_from(const Arguments& arguments) {
  Assurance assurance{.expect_head = arguments.get("expect-head").value_or("")};
  const bool required = arguments.has("require-manifests");
  const bool waived = arguments.has("allow-unauthenticated");
  if (required && waived) throw UsageError("--require-manifests and --allow-unauthenticated contradict each other");
  if (required || waived) assurance.require_manifests = required;
  const std::string& head = assurance.expect_head;
  if (arguments.has("expect-head") &&
      (head.size() != 64 || head.find_first_not_of("0123456789abcdefABCDEF") != std::string::npos)) {
    throw UsageError("--expect-head takes the 64 hex digits that `binvault verify` prints, not '" + head + "'");
  }
  return assurance;
}

}  // namespace binvault::tool
