#pragma once

#include "archive/write/reader_keys.h"
#include "archive/write/record_uploader.h"
#include "archive/write/writer_lease.h"

namespace binvault::archive {

/// What the uploaders of one session share. All of it outlives them.
struct UploadContext {
  WriterLease& lease;
  ObjectStore& store;
  UploadState& upload_state;
  RecordUploader& records;
  ReaderKeys& reader_keys;
  const Contents& contents;  ///< The archive as it was when the session began.
  Keyring* keyring;          ///< Opens the local logs.
};

}  // namespace binvault::archive
