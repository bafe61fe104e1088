// The public `Archiver`.

#include "archive/write/writer.h"

namespace binvault::archive {

class Archiver::State : public Writer {
 public:
  using Writer::Writer;
};

Archiver::Archiver(const std::filesystem::path& path, const std::string& url, PushOptions options) {
  Location location = locate(url, options.store);
  state_ = std::make_unique<State>(path, std::move(location), std::move(options));
}
Archiver::Archiver(Archiver&&) noexcept = default;
Archiver& Archiver::operator=(Archiver&&) noexcept = default;
Archiver::~Archiver() = default;

std::optional<Error> Archiver::check(std::chrono::milliseconds patience) { return state_->check(patience, true); }
void Archiver::check_refusals(std::chrono::milliseconds patience) { static_cast<void>(state_->check(patience, false)); }
Pushed Archiver::push(const Progress& progress, const std::stop_token& stop) { return state_->push(progress, stop); }
bool Archiver::follow(const std::stop_token& stop) { return state_->follow(stop); }
bool Archiver::has(const std::string& file) const { return state_->prove(file, {}); }
bool Archiver::prove(const std::string& file, std::chrono::milliseconds patience) const {
  return state_->prove(file, patience);
}
ArchiveStatus Archiver::status() const { return state_->status(); }

}  // namespace binvault::archive
