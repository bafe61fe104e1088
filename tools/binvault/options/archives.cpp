#include "options/archives.h"

#include <cctype>

#include "options/values.h"

namespace binvault::tool {
namespace {

std::stop_source& reading_archives() {
  static std::stop_source source;
  return source;
}

}  // namespace

std::vector<archive::Mount> mount_archives(const std::vector<std::filesystem::path>& paths,
                                           const archive::StoreOptions& store) {
  std::vector<archive::Mount> mounts;
  for (const std::filesystem::path& path : paths) {
    if (!archive::is_url(path)) continue;
    mounts.push_back(judging_options([&] { return archive::Mount(path, reading_archives().get_token(), store); }));
  }
  return mounts;
}

void stop_reading_archives() { reading_archives().request_stop(); }

std::string archive_url(const std::string& text, const std::string& what) {
  if (archive::is_url(text)) return text;
  throw UsageError(what + " must be s3://BUCKET/PREFIX or file:///DIRECTORY, not " + text);
}

std::vector<Option> with_encryption_options(std::vector<Option> options) {
  options.push_back({"sse", "AES256|aws:kms|aws:kms:dsse", "Ask for this server-side encryption in each write to S3."});
  options.push_back({"sse-kms-key-id", "KEY", "The KMS key for that. Alone, it implies --sse aws:kms."});
  return options;
}

archive::StoreOptions writing_options(const Arguments& arguments) {
  std::string storage_class = arguments.get("storage-class").value_or("");
  for (char& letter : storage_class) letter = static_cast<char>(std::toupper(static_cast<unsigned char>(letter)));
  return {.encryption = arguments.get("sse").value_or(arguments.has("sse-kms-key-id") ? "aws:kms" : ""),
          .kms_key_id = arguments.get("sse-kms-key-id").value_or(""),
          .storage_class = storage_class};
}

std::vector<Option> push_options() {
  return with_encryption_options(
      {{"archive-interval", "TIME",
        "How often the file in use goes up, if it has grown, such as 500ms. 1s by default."},
       {"no-keys", "", "Archive no keys. Then a copy of the keyring is needed to read the archive."},
       {"allow-plain-logs", "", "Archive logs that are not encrypted, as they are."},
       {"append-only", "", "Never delete or overwrite an object. `archive prune`, with other credentials, tidies up."},
       {"storage-class", "CLASS", "S3's storage class for closed files, such as STANDARD_IA."}});
}

archive::PushOptions push_options_from(const Arguments& arguments, const UnlockedKeyring& unlocked) {
  archive::PushOptions options{.keyring = unlocked.keyring,
                               .no_keys = arguments.has("no-keys"),
                               .allow_plain_logs = arguments.has("allow-plain-logs"),
                               .take_over = arguments.has("take-over"),
                               .append_only = arguments.has("append-only"),
                               .store = writing_options(arguments)};
  if (!options.no_keys) options.passphrase = backup_passphrase(arguments, unlocked);
  options.interval = interval_option(arguments, "archive-interval").value_or(options.interval);
  return options;
}

}  // namespace binvault::tool
