#include "http/client.h"

#include <curl/curl.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <exception>

#include "base/cat.h"
#include "base/text.h"
#include "crypto/primitives.h"
#include "http/signature.h"
#include "http/url.h"

namespace binvault::http {
namespace {

constexpr int poll_milliseconds = 50;
constexpr long buffer_size = 512 << 10;
constexpr std::size_t max_header_bytes = 256 << 10;

/// Text for libcurl, in memory that is wiped.
Buffer c_string(std::initializer_list<std::string_view> parts) {
  Buffer text;
  for (const std::string_view part : parts) text.append(part);
  text.extend(1)[0] = 0;
  return text;
}

const char* chars_of(const Buffer& text) { return to_text(text.bytes()).data(); }

Fault fault_of(CURLcode code) {
  switch (code) {
    case CURLE_COULDNT_RESOLVE_HOST:
    case CURLE_COULDNT_RESOLVE_PROXY: return Fault::unresolved;
    case CURLE_COULDNT_CONNECT: return Fault::unreachable;
    case CURLE_OPERATION_TIMEDOUT: return Fault::timeout;
    case CURLE_PEER_FAILED_VERIFICATION:
    case CURLE_SSL_CACERT_BADFILE: return Fault::certificate;
    default: return Fault::broken;
  }
}

/// One request and its reply, in libcurl's terms. The constructor's arguments must outlive the transfer.
class Transfer {
 public:
  Transfer(CURLM* connections, const Options& options, const Request& request)
      : connections_(connections), options_(options), request_(request), origin_(checked_origin(request.url)) {
    if (!handle_) throw std::bad_alloc();
    set_connection();
    set_method();
    const auto now = std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
    const Headers with_signature = request.signature ? signed_headers(request, now) : Headers{};
    for (const auto& [name, value] : request.signature ? with_signature : request.headers) add_header(name, value);
    // "100 Continue" lets a server refuse a body before it is sent. A small body is not worth that round trip.
    if (std::ssize(request.body) < buffer_size) add_header_line(c_string({"Expect:"}));
    set(CURLOPT_HTTPHEADER, headers_.get());
    set(CURLOPT_HEADERFUNCTION, &receive<&Transfer::take_header>);
    set(CURLOPT_HEADERDATA, this);
    set(CURLOPT_WRITEFUNCTION, &receive<&Transfer::take_body>);
    set(CURLOPT_WRITEDATA, this);
  }

  Transfer(const Transfer&) = delete;
  Transfer& operator=(const Transfer&) = delete;
  ~Transfer() { curl_multi_remove_handle(connections_, handle_.get()); }

  Response run() {
    if (curl_multi_add_handle(connections_, handle_.get()) != CURLM_OK) throw std::bad_alloc();
    const CURLcode code = wait_for_end();
    if (failure_) std::rethrow_exception(failure_);
    if (code != CURLE_OK) fail(fault_of(code), printable(cause_[0] != 0 ? cause_.data() : curl_easy_strerror(code)));
    return std::move(response_);
  }

 private:
  struct WipeList {
    void operator()(curl_slist* list) const noexcept {
      for (const curl_slist* item = list; item != nullptr; item = item->next) {
        wipe({reinterpret_cast<std::uint8_t*>(item->data), std::strlen(item->data)});
      }
      curl_slist_free_all(list);
    }
  };

  template <class Value>
  void set(CURLoption option, Value value) {
    if (const CURLcode code = curl_easy_setopt(handle_.get(), option, value); code != CURLE_OK) {
      throw Error(ErrorCode::invalid_argument,
                  cat("libcurl refuses option ", static_cast<int>(option), ": ", curl_easy_strerror(code)));
    }
  }

  void set_connection() {
    set(CURLOPT_ERRORBUFFER, cause_.data());
    set(CURLOPT_URL, request_.url.c_str());
    set(CURLOPT_PATH_AS_IS, 1L);
    set(CURLOPT_HTTP_VERSION, static_cast<long>(CURL_HTTP_VERSION_1_1));
    set(CURLOPT_USERAGENT, "binvault");
    set(CURLOPT_NOSIGNAL, 1L);
    set(CURLOPT_TCP_KEEPALIVE, 1L);
    set(CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
    set(CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(options_.connect_timeout.count()));
    set(CURLOPT_TIMEOUT_MS, static_cast<long>(options_.total_timeout.count()));
#if LIBCURL_VERSION_NUM >= 0x075700
    set(CURLOPT_QUICK_EXIT, 1L);  // Otherwise a timeout would wait for a DNS lookup that hangs.
#endif
    if (origin_.loopback()) set(CURLOPT_PROXY, "");
    if (!options_.ca_file.empty()) {
      set(CURLOPT_CAINFO, options_.ca_file.c_str());
      set(CURLOPT_CAPATH, static_cast<const char*>(nullptr));
    }
    if (request_.into && std::ssize(*request_.into) >= buffer_size) set(CURLOPT_BUFFERSIZE, buffer_size);
    if (std::ssize(request_.body) >= buffer_size) set(CURLOPT_UPLOAD_BUFFERSIZE, buffer_size);
  }

  void set_method() {
    const std::string& method = request_.method;
    if (!is_token(method)) throw Error(ErrorCode::invalid_argument, cat("'", printable(method), "' is no HTTP method"));
    set(CURLOPT_CUSTOMREQUEST, method.c_str());
    if (method == "HEAD") set(CURLOPT_NOBODY, 1L);
    if (method != "PUT" && method != "POST") return;
    set(CURLOPT_UPLOAD, 1L);
    set(CURLOPT_INFILESIZE_LARGE, static_cast<curl_off_t>(request_.body.size()));
    set(CURLOPT_EXPECT_100_TIMEOUT_MS, 250L);
    set(CURLOPT_READFUNCTION, &give_body);
    set(CURLOPT_READDATA, this);
    set(CURLOPT_SEEKFUNCTION, &rewind_body);
    set(CURLOPT_SEEKDATA, this);
  }

  void add_header(std::string_view name, std::string_view value) {
    if (!is_token(name)) throw Error(ErrorCode::invalid_argument, "a header's name is empty or malformed");
    if (value.find_first_of(std::string_view("\r\n\0", 3)) != std::string_view::npos) {
      throw Error(ErrorCode::invalid_argument,
                  cat("the value for the header ", name, " has a line end or a zero byte"));
    }
    add_header_line(c_string({name, value.empty() ? ";" : ": ", value}));
  }

  void add_header_line(const Buffer& line) {
    curl_slist* const list = curl_slist_append(headers_.get(), chars_of(line));
    if (list == nullptr) throw std::bad_alloc();
    if (!headers_) headers_.reset(list);
  }

  /// A callback for libcurl, which no exception may pass through.
  template <void (Transfer::*Take)(std::string_view)>
  static std::size_t receive(char* data, std::size_t size, std::size_t count, void* self) noexcept {
    auto& transfer = *static_cast<Transfer*>(self);
    try {
      (transfer.*Take)({data, size * count});
      return size * count;
    } catch (...) {
      transfer.failure_ = std::current_exception();
      return 0;
    }
  }

  void take_header(std::string_view line) {
    header_bytes_ += line.size();
    if (header_bytes_ > max_header_bytes) fail(Fault::too_large, "the reply's headers are too large");
    if (line.starts_with("HTTP/")) {
      long status = 0;
      curl_easy_getinfo(handle_.get(), CURLINFO_RESPONSE_CODE, &status);
      response_ = Response{.status = static_cast<int>(status)};
    } else if (const std::size_t colon = line.find(':'); colon != std::string_view::npos) {
      std::string& value = response_.headers[lower_case(line.substr(0, colon))];
      value += cat(value.empty() ? "" : ", ", trim(line.substr(colon + 1)));
    }
  }

  void take_body(std::string_view chunk) {
    const bool direct = request_.into && response_.ok();
    const std::size_t limit = direct ? request_.into->size() : options_.max_reply_size;
    if (chunk.size() > limit - response_.received) {
      fail(Fault::too_large, cat("the reply is larger than ", counted(limit, "byte")));
    }
    if (direct) {
      copy_bytes(to_bytes(chunk), request_.into->data() + response_.received);
    } else {
      response_.body.append(chunk);
    }
    response_.received += chunk.size();
  }

  static std::size_t give_body(char* out, std::size_t size, std::size_t count, void* self) noexcept {
    auto& transfer = *static_cast<Transfer*>(self);
    const std::size_t given = to_text(transfer.request_.body).copy(out, size * count, transfer.sent_);
    transfer.sent_ += given;
    return given;
  }

  static int rewind_body(void* self, curl_off_t offset, int origin) noexcept {
    if (offset != 0 || origin != SEEK_SET) return CURL_SEEKFUNC_FAIL;
    static_cast<Transfer*>(self)->sent_ = 0;
    return CURL_SEEKFUNC_OK;
  }

  CURLcode wait_for_end() {
    const auto check = [this](CURLMcode code) {
      if (code != CURLM_OK) fail(Fault::broken, curl_multi_strerror(code));
    };
    auto last_progress = std::chrono::steady_clock::now();
    for (std::size_t moved = 0;;) {
      if (options_.cancelled && options_.cancelled()) fail(Fault::cancelled, "the request was cancelled");
      int count = 0;
      check(curl_multi_perform(connections_, &count));
      if (const CURLMsg* end = curl_multi_info_read(connections_, &count)) return end->data.result;

      const auto now = std::chrono::steady_clock::now();
      const std::size_t before = std::exchange(moved, sent_ + header_bytes_ + response_.received);
      if (moved != before || !connected()) last_progress = now;
      if (options_.stall_timeout.count() > 0 && now - last_progress > options_.stall_timeout) {
        fail(Fault::timeout, cat("timed out after ", options_.stall_timeout.count(), " ms without a byte"));
      }
      check(curl_multi_poll(connections_, nullptr, 0, poll_milliseconds, nullptr));
    }
  }

  [[nodiscard]] bool connected() const {
    curl_off_t time = 0;
    curl_easy_getinfo(handle_.get(), CURLINFO_PRETRANSFER_TIME_T, &time);
    return time > 0;
  }

  [[noreturn]] void fail(Fault fault, std::string_view cause) const {
    throw TransportError(fault, cat(origin_.to_string(), ": ", cause));
  }

  CURLM* connections_;
  const Options& options_;
  const Request& request_;
  Origin origin_;
  std::array<char, CURL_ERROR_SIZE> cause_{};
  std::unique_ptr<curl_slist, WipeList> headers_;
  std::unique_ptr<CURL, decltype(&curl_easy_cleanup)> handle_{curl_easy_init(), curl_easy_cleanup};
  Response response_;
  std::size_t sent_ = 0;
  std::size_t header_bytes_ = 0;
  std::exception_ptr failure_;
};

}  // namespace

/// libcurl keeps open connections in its "multi" handle.
struct Client::Connections {
  std::unique_ptr<CURLM, decltype(&curl_multi_cleanup)> multi{curl_multi_init(), curl_multi_cleanup};
};

std::optional<std::string> Response::header(std::string_view name) const {
  const auto found = headers.find(lower_case(name));
  return found != headers.end() ? std::optional(found->second) : std::nullopt;
}

Client::Client(Options options) : options_(std::move(options)) {
  static const CURLcode started = curl_global_init(CURL_GLOBAL_DEFAULT);
  if (started != CURLE_OK) throw Error(ErrorCode::network, "libcurl cannot start");
  connections_ = std::make_unique<Connections>();
  if (!connections_->multi) throw std::bad_alloc();
}

Client::Client(Client&&) noexcept = default;
Client& Client::operator=(Client&&) noexcept = default;
Client::~Client() = default;

Response Client::send(const Request& request) { return Transfer(connections_->multi.get(), options_, request).run(); }

}  // namespace binvault::http
