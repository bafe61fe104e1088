#include "binvault/time.h"

#include <array>
#include <cstdlib>
#include <ctime>
#include <random>

#include "support/test.h"

namespace binvault::test {
namespace {

/// Sets the process's time zone until the scope ends.
class ZoneScope {
 public:
  explicit ZoneScope(const char* zone) {
    if (const char* outer = std::getenv("TZ")) outer_ = outer;
    ::setenv("TZ", zone, 1);
    ::tzset();
  }
  ~ZoneScope() {
    outer_ ? ::setenv("TZ", outer_->c_str(), 1) : ::unsetenv("TZ");
    ::tzset();
  }

 private:
  std::optional<std::string> outer_;
};

constexpr const char* central_europe = "CET-1CEST,M3.5.0,M10.5.0/3";

std::string by_strftime(const std::tm& parts, const char* format) {
  std::array<char, 64> text{};
  return {text.data(), std::strftime(text.data(), text.size(), format, &parts)};
}

std::int64_t seconds_in(const std::string& text, TimeZone zone = TimeZone::utc) {
  CAPTURE(text);
  const auto time = parse_time(text, zone);
  REQUIRE(time);
  return time->instant.time_since_epoch().count();
}

TEST_CASE("times in every form agree with timegm and strftime") {
  std::mt19937 random(20260131);
  const auto below = [&](unsigned limit) { return static_cast<int>(random() % limit); };
  for (int round = 0; round < 3000; ++round) {
    std::tm parts{};
    parts.tm_year = 70 + below(round % 2 == 0 ? 100 : 8000);
    parts.tm_mon = below(12);
    parts.tm_mday = 1 + below(31);
    parts.tm_hour = below(24);
    parts.tm_min = below(60);
    parts.tm_sec = below(60);
    const std::tm written = parts;
    const std::time_t expected = ::timegm(&parts);
    if (parts.tm_mday != written.tm_mday) {  // `timegm` moves a day that does not exist into the next month.
      REQUIRE_FALSE(parse_time(by_strftime(written, "%F %T"), TimeZone::utc));
      continue;
    }
    for (const char* format :
         {"%F %T", "%FT%T.250Z", "%Y/%-m/%-d  %-H:%-M:%-S utc", "%Y%m%dT%H%M%S", " %Y%m%d%H%M%S GMT\n"}) {
      REQUIRE(seconds_in(by_strftime(parts, format)) == expected);
    }
    if (parts.tm_year < 170) REQUIRE(seconds_in(by_strftime(parts, "#%y%m%d %k:%M:%S")) == expected);
    REQUIRE(seconds_in(by_strftime(parts, "%F %R")) == expected - parts.tm_sec);
    REQUIRE(seconds_in(by_strftime(parts, "%F")) == expected - expected % 86400);
    REQUIRE(format_time(expected, TimeZone::utc) == by_strftime(parts, "%F %T"));
    parts.tm_gmtoff = (below(2 * 14 * 60) - 14 * 60) * 60L;
    std::string zoned = by_strftime(parts, "%FT%T%z");
    REQUIRE(seconds_in(zoned, TimeZone::local) == expected - parts.tm_gmtoff);
    REQUIRE(seconds_in(zoned.insert(zoned.size() - 2, ":")) == expected - parts.tm_gmtoff);
  }
}

TEST_CASE("times without a zone follow the local clock through its changes") {
  const ZoneScope zone(central_europe);
  for (std::time_t instant = 1767225600; instant < 1767225600 + 365 * 86400; instant += 2999) {
    std::tm parts{};
    const auto time = parse_time(by_strftime(*::localtime_r(&instant, &parts), "%F %T"), TimeZone::local);
    REQUIRE((time && !time->skipped));
    REQUIRE(time->repeated == (by_strftime(parts, "%F %H") == "2026-10-25 02"));
    REQUIRE(time->instant.time_since_epoch().count() == instant - (time->repeated && parts.tm_isdst == 0 ? 3600 : 0));
  }
  CHECK(parse_time("2026-03-29 02:30", TimeZone::local).value().skipped);
  CHECK(seconds_in("2026-03-29 02:30", TimeZone::local) == seconds_in("2026-03-29 01:30Z"));
}

TEST_CASE("times keep a fraction apart, and malformed ones are refused") {
  CHECK(seconds_in("1970-01-02T02:00:01.25+02") == 86401);
  CHECK(seconds_in("2016-12-31 23:59:60") == seconds_in("2017-01-01"));
  CHECK(parse_time("2026-01-31 14:30:00,001", TimeZone::utc).value().has_fraction);
  CHECK_FALSE(parse_time("2026-01-31 14:30:00.000", TimeZone::utc).value().has_fraction);
  for (const char* text :
       {"", "soon", "2026", "2026-01", "2026-13-01", "2026-01-311", "26-01-31", "1769869800", "2026-01-31T",
        "2026-01-31 14", "2026-01-31 24:00", "2026-01-31 14:60", "2026-01-31 14:30:60", "2026-01-31 14:30:00.",
        "2026-01-31 14:30+1", "2026-01-31 14:30+01:", "2026-01-31 14:30 CET"}) {
    CAPTURE(text);
    CHECK_FALSE(parse_time(text, TimeZone::utc));
  }
  CHECK_FALSE(parse_time("2026-01-31 14:30:00." + std::string(80, '0'), TimeZone::utc));
}

}  // namespace
}  // namespace binvault::test
