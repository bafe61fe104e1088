#include "http/signature.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "crypto/mac.h"
#include "http/url.h"

namespace binvault::http {
namespace {

constexpr std::string_view amazon_prefix = "x-amz-";

/// The words in which Amazon's and Google's forms of the signature differ.
struct SigningTerms {
  std::string_view version;
  std::string_view header_prefix;
  std::string_view terminator;
};

constexpr SigningTerms amazon_terms{"AWS4", amazon_prefix, "aws4_request"};
constexpr SigningTerms google_terms{"GOOG4", "x-goog-", "goog4_request"};

std::string host_header(const Origin& origin) {
  const bool is_usual = origin.port.empty() || origin.port == (origin.tls ? "443" : "80");
  return is_usual ? origin.host : cat(origin.host, ':', origin.port);
}

/// The URL's path and its sorted query, on a line each.
std::string canonical_target(std::string_view url) {
  url.remove_prefix(std::min(url.size(), url.find_first_of("/?", url.find("://") + 3)));
  const std::string_view path = url.substr(0, url.find('?'));
  std::vector<std::pair<std::string_view, std::string_view>> query;
  for (url.remove_prefix(path.size()); url.size() > 1;) {
    const std::string_view item = url.substr(1, url.find('&', 1) - 1);
    const std::string_view name = item.substr(0, item.find('='));
    query.emplace_back(name, item.substr(std::min(item.size(), name.size() + 1)));
    url.remove_prefix(item.size() + 1);
  }
  std::ranges::sort(query);
  std::string text = cat(path.empty() ? "/" : path, '\n');
  std::string_view separator;
  for (const auto& [name, value] : query) text += cat(std::exchange(separator, "&"), name, '=', value);
  return text;
}

std::string with_single_spaces(std::string_view value) {
  std::string text(trim(value));
  text.erase(std::unique(text.begin(), text.end(), [](char a, char b) { return a == ' ' && b == ' '; }), text.end());
  return text;
}

Secret signing_key(const AwsSignature& signature, const SigningTerms& terms, std::string_view day) {
  Buffer first;
  first.append(terms.version);
  first.append(signature.secret_key->reveal());
  const Secret for_day = crypto::subkey(Secret(to_text(first.bytes())), day);
  return crypto::subkey(crypto::subkey(crypto::subkey(for_day, signature.region), signature.service), terms.terminator);
}

}  // namespace

Headers signed_headers(const Request& request, std::chrono::sys_seconds now) {
  const AwsSignature& signature = *request.signature;
  if (!is_token(signature.region) || !is_token(signature.service) || !is_token(signature.access_key)) {
    throw Error(ErrorCode::invalid_argument, "a region or an access key is empty, or has a space or a colon in it");
  }
  const SigningTerms& terms = signature.for_google ? google_terms : amazon_terms;
  const std::string time = format_time(now.time_since_epoch().count(), TimeZone::utc, "%Y%m%dT%H%M%SZ");
  Headers headers = request.headers;
  headers.emplace_back("Host", host_header(checked_origin(request.url)));
  headers.emplace_back("x-amz-date", time);
  const std::string digest = signature.covers_body ? to_hex(crypto::sha256(request.body)) : "UNSIGNED-PAYLOAD";
  headers.emplace_back("x-amz-content-sha256", digest);

  std::map<std::string, std::string> sorted;
  for (auto& [name, value] : headers) {
    if (name.starts_with(amazon_prefix)) name.replace(0, amazon_prefix.size(), terms.header_prefix);
    std::string& joined = sorted[lower_case(name)];
    joined += cat(joined.empty() ? "" : ",", with_single_spaces(value));
  }
  std::string lines;
  std::string names;
  for (const auto& [name, value] : sorted) {
    lines += cat(name, ':', value, '\n');
    names += cat(names.empty() ? "" : ";", name);
  }
  const std::string canonical =
      cat(request.method, '\n', canonical_target(request.url), '\n', lines, '\n', names, '\n', digest);
  const std::string day = time.substr(0, 8);
  const std::string algorithm = cat(terms.version, "-HMAC-SHA256");
  const std::string scope = cat(day, '/', signature.region, '/', signature.service, '/', terms.terminator);
  const std::string text = cat(algorithm, '\n', time, '\n', scope, '\n', to_hex(crypto::sha256(to_bytes(canonical))));
  const crypto::Digest proof = crypto::hmac(signing_key(signature, terms, day), {to_bytes(text)});
  headers.emplace_back("Authorization", cat(algorithm, " Credential=", signature.access_key, '/', scope,
                                            ", SignedHeaders=", names, ", Signature=", to_hex(proof)));
  return headers;
}

}  // namespace binvault::http
