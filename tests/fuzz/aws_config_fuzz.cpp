// AWS's shared files, and archives' URLs.

#include "harness.h"
#include "objectstore/object_store.h"
#include "objectstore/s3/settings.h"

void binvault::test::fuzz(Bytes input) {
  accepts([&] {
    for (const auto& [title, section] : objectstore::s3::parse_sections(input, "config")) {
      for (const auto& [name, value] : section)
        insist(value.find_first_of("\r\n") == std::string::npos, "a value is one line");
    }
  });
  accepts([&] {
    const auto location = objectstore::Location::parse(to_text(input));
    insist(location.bucket.empty() || ('/' + location.path + '/').find("/../") == std::string::npos,
           "a prefix stays in its bucket");
    insist(objectstore::Location::parse(location.url).path == location.path, "a URL stands for one place");
  });
}
