#include "archive/layout/archived_records.h"

#include <algorithm>

#include "binlog/storage/log_storage.h"
#include "binlog/storage/tolerate.h"

namespace binvault::archive {

std::vector<binlog::RecordName> list_archived_records(ObjectStore& store) {
  std::vector<binlog::RecordName> names;
  for (const Object& object : store.list(std::string(binlog::records_folder), "")) {
    if (auto name = binlog::RecordName::parse(object.key)) names.push_back(std::move(*name));
  }
  return names;
}

std::vector<binlog::RecordName> lasting_records_of(const binlog::LogFile& log) {
  const bool locked = !log.key_id().empty() && log.password().empty();
  std::vector<binlog::RecordName> names = log.stored().storage->list_records({});
  std::erase_if(names, [&](const binlog::RecordName& name) {
    return name.kind == completeness_kind || name.log != log.name() || (!locked && !name.belongs_to(log));
  });
  return names;
}

bool has_archived_record(ObjectStore& store, const binlog::LogFile& log, const binlog::RecordName& name) {
  const auto object = store.describe(name.path());
  const bool fits = object && object->size <= binlog::max_record_size;
  const auto sealed = fits ? store.read_whole(*object, binlog::max_record_size) : std::nullopt;
  if (!sealed) return false;
  if (std::ranges::equal(sealed->bytes(), log.stored().storage->read_record(name).bytes())) return true;
  const auto unseal = [&] { return binlog::unseal_record(name, sealed->bytes(), log.password()); };
  return tolerate(binlog::Unreadable::damaged, unseal).has_value();
}

}  // namespace binvault::archive
