// S3's replies, and what a credential process prints.

#include "harness.h"
#include "objectstore/s3/credentials.h"
#include "objectstore/s3/replies.h"

void binvault::test::fuzz(Bytes input) {
  using namespace objectstore::s3;
  const std::string_view text = to_text(input);
  accepts([&] { insist(!parse_upload_id(text).empty(), "an upload has an id"); });
  accepts([&] { static_cast<void>(UploadPage::parse(text)); });
  accepts([&] { static_cast<void>(parse_versioning(text)); });
  accepts([&] {
    for (const Version& version : VersionPage::parse(text).versions) insist(!version.id.empty(), "a version has an id");
  });
  accepts([&] { insist(!Credentials::parse(text).secret_key.empty(), "credentials have a secret"); });
  const bool listed = accepts([&] { static_cast<void>(ObjectPage::parse(text)); });
  if (const auto complaint = Complaint::parse(text)) {
    insist(!listed, "an error is no list");
    const std::string said = Cause::of({.status = 400}, *complaint, "here").text;
    insist(said.size() < 70'000 && said.find('\n') == std::string::npos,
           "a store's words stay on one line of bounded length");
  }
}
