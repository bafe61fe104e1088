// MySQL's character sets. The corrections and checksums come from having a server convert every character, which
// tests/interop/changes/test_values.py does again. One that the server turns into `?` or U+FFFD has no code point.

#include <algorithm>
#include <array>

#include "changes/values/charset.h"

namespace binvault::changes {
namespace {
namespace charset_list {

using Correction = Charset::Correction;
using enum Charset::Encoding;

constexpr auto armscii8_corrections = std::to_array<Correction>(
    {{0xA1, 0xA1, 0x2741}, {0xA2, 0xA2, 0x00A7}, {0xAD, 0xAD, 0x055F}, {0xFE, 0xFE, 0x2019}, {0xFF, 0xFF, 0x0027}});
constexpr auto big5_corrections = std::to_array<Correction>(
    {{0x80, 0x80, 0},          {0xA145, 0xA145, 0x2022}, {0xA14E, 0xA14E, 0xFF64}, {0xA15A, 0xA15A, 0},
     {0xA1C2, 0xA1C2, 0x203E}, {0xA1C3, 0xA1C3, 0},      {0xA1C5, 0xA1C5, 0},      {0xA1E3, 0xA1E3, 0x223C},
     {0xA1F2, 0xA1F2, 0x2641}, {0xA1F3, 0xA1F3, 0x2609}, {0xA1FE, 0xA240, 0},      {0xA241, 0xA241, 0xFF0F},
     {0xA242, 0xA242, 0xFF3C}, {0xA244, 0xA244, 0x00A5}, {0xA246, 0xA247, 0x00A2}, {0xA2CC, 0xA2CC, 0},
     {0xA2CE, 0xA2CE, 0},      {0xA3E1, 0xA3E1, 0},      {0xC6A1, 0xC6A1, 0x30FE}, {0xC6A2, 0xC6A3, 0x309D},
     {0xC6A4, 0xC6A4, 0x3005}, {0xC6A5, 0xC6F7, 0x3041}, {0xC6F8, 0xC77E, 0x30A1}, {0xC7A1, 0xC7B0, 0x30E7},
     {0xC7B1, 0xC7B2, 0x0414}, {0xC7B3, 0xC7B3, 0x0401}, {0xC7B4, 0xC7BA, 0x0416}, {0xC7BB, 0xC7CD, 0x0423},
     {0xC7CE, 0xC7CE, 0x0451}, {0xC7CF, 0xC7E8, 0x0436}, {0xC7E9, 0xC7F2, 0x2460}, {0xC7F3, 0xC7FC, 0x2474},
     {0xC7FD, 0xC8FE, 0},      {0xF9DD, 0xF9FE, 0}});
constexpr auto cp1256_corrections = std::to_array<Correction>({{0x8A, 0x8A, 0},
                                                               {0x8F, 0x8F, 0},
                                                               {0x98, 0x98, 0},
                                                               {0x9A, 0x9A, 0},
                                                               {0x9F, 0x9F, 0},
                                                               {0xAA, 0xAA, 0},
                                                               {0xC0, 0xC0, 0},
                                                               {0xFF, 0xFF, 0}});
constexpr auto cp866_corrections = std::to_array<Correction>({{0xFC, 0xFC, 0x207F}, {0xFD, 0xFD, 0x00B2}});
constexpr auto dec8_corrections = std::to_array<Correction>({{0xA0, 0xA0, 0x00A0}});
constexpr auto eucjpms_corrections = std::to_array<Correction>({{0x80, 0x9F, 0}});
constexpr auto gb18030_corrections = std::to_array<Correction>({{0xA6D9, 0xA6DF, 0xE78D},
                                                                {0xA6EC, 0xA6ED, 0xE794},
                                                                {0xA6F3, 0xA6F3, 0xE796},
                                                                {0xFE51, 0xFE53, 0xE816},
                                                                {0xFE59, 0xFE59, 0xE81E},
                                                                {0xFE61, 0xFE61, 0xE826},
                                                                {0xFE66, 0xFE67, 0xE82B},
                                                                {0xFE6C, 0xFE6D, 0xE831},
                                                                {0xFE76, 0xFE76, 0xE83B},
                                                                {0xFE7E, 0xFE7E, 0xE843},
                                                                {0xFE90, 0xFE91, 0xE854},
                                                                {0xFEA0, 0xFEA0, 0xE864},
                                                                {0x82359037, 0x82359134, 0x9FB4},
                                                                {0x84318236, 0x84318335, 0xFE10}});
constexpr auto gbk_corrections = std::to_array<Correction>({{0x80, 0x80, 0}});
constexpr auto geostd8_corrections = std::to_array<Correction>({{0x80, 0x80, 0x20AC},
                                                                {0x81, 0x81, 0},
                                                                {0x83, 0x83, 0},
                                                                {0x88, 0x88, 0},
                                                                {0x8A, 0x8A, 0},
                                                                {0x8C, 0x90, 0},
                                                                {0x98, 0x9A, 0},
                                                                {0x9C, 0x9F, 0},
                                                                {0xE6, 0xFC, 0},
                                                                {0xFD, 0xFD, 0x2116},
                                                                {0xFE, 0xFF, 0}});
constexpr auto greek_corrections =
    std::to_array<Correction>({{0xA1, 0xA1, 0x02BD}, {0xA2, 0xA2, 0x02BC}, {0xA4, 0xA5, 0}, {0xAA, 0xAA, 0}});
constexpr auto hebrew_corrections = std::to_array<Correction>({{0xAF, 0xAF, 0x203E}});
constexpr auto keybcs2_corrections = std::to_array<Correction>(
    {{0x80, 0x80, 0x010C}, {0x83, 0x83, 0x010F}, {0x85, 0x85, 0x010E}, {0x86, 0x86, 0x0164}, {0x87, 0x87, 0x010D},
     {0x88, 0x88, 0x011B}, {0x89, 0x89, 0x011A}, {0x8A, 0x8A, 0x0139}, {0x8B, 0x8B, 0x00CD}, {0x8C, 0x8C, 0x013E},
     {0x8D, 0x8D, 0x013A}, {0x8F, 0x8F, 0x00C1}, {0x91, 0x91, 0x017E}, {0x92, 0x92, 0x017D}, {0x95, 0x95, 0x00D3},
     {0x96, 0x96, 0x016F}, {0x97, 0x97, 0x00DA}, {0x98, 0x98, 0x00FD}, {0x9B, 0x9B, 0x0160}, {0x9C, 0x9C, 0x013D},
     {0x9D, 0x9D, 0x00DD}, {0x9E, 0x9E, 0x0158}, {0x9F, 0x9F, 0x0165}, {0xA4, 0xA4, 0x0148}, {0xA5, 0xA5, 0x0147},
     {0xA6, 0xA6, 0x016E}, {0xA7, 0xA7, 0x00D4}, {0xA8, 0xA8, 0x0161}, {0xA9, 0xA9, 0x0159}, {0xAA, 0xAA, 0x0155},
     {0xAB, 0xAB, 0x0154}});
constexpr auto koi8u_corrections = std::to_array<Correction>({{0x95, 0x95, 0x2022}});
constexpr auto latin1_corrections =
    std::to_array<Correction>({{0x81, 0x81, 0x0081}, {0x8D, 0x8D, 0x008D}, {0x8F, 0x90, 0x008F}, {0x9D, 0x9D, 0x009D}});
constexpr auto macroman_corrections = std::to_array<Correction>({{0xC6, 0xC6, 0x2206}, {0xF0, 0xF0, 0xF8FF}});
constexpr auto sjis_corrections =
    std::to_array<Correction>({{0x5C, 0x5C, 0x005C}, {0x7E, 0x7E, 0x007E}, {0x815F, 0x815F, 0x005C}});
constexpr auto swe7_corrections = std::to_array<Correction>({{0x24, 0x24, 0x0024}, {0x7F, 0x7F, 0}});
constexpr auto tis620_corrections = std::to_array<Correction>({{0x80, 0x9F, 0x0080}});
constexpr auto ujis_corrections = std::to_array<Correction>({{0x80, 0x9F, 0},
                                                             {0xA1C0, 0xA1C0, 0x005C},
                                                             {0xF5A1, 0xFEFE, 0xE000},
                                                             {0x8FA2B7, 0x8FA2B7, 0x007E},
                                                             {0x8FF5A1, 0x8FFEFE, 0xE3AC}});

constexpr auto charsets = std::to_array<Charset>({
    {"binary", binary},
    {"utf8mb4", utf8},
    {"utf8mb3", utf8},
    {"ucs2", ucs2},
    {"utf16", utf16},
    {"utf16le", utf16le},
    {"utf32", utf32},
    {"armscii8", one_byte, "ARMSCII-8", 0x045841BA, armscii8_corrections},
    {"ascii", one_byte, "ASCII", 0x5A99E900},
    {"big5", two_bytes, "BIG5", 0xD49A19C3, big5_corrections},
    {"cp1250", one_byte, "CP1250", 0x4F63F112},
    {"cp1251", one_byte, "CP1251", 0xFAFD61EB},
    {"cp1256", one_byte, "CP1256", 0xCB557DD1, cp1256_corrections},
    {"cp1257", one_byte, "CP1257", 0x3E0C62EF},
    {"cp850", one_byte, "CP850", 0x460C6CC7},
    {"cp852", one_byte, "CP852", 0x5FDF6945},
    {"cp866", one_byte, "CP866", 0x146FBF26, cp866_corrections},
    {"cp932", two_bytes, "CP932", 0x4A56B60C},
    {"dec8", one_byte, "DEC-MCS", 0xCC9710D3, dec8_corrections},
    {"eucjpms", euc_jp, "EUC-JP-MS", 0xF7023EC9, eucjpms_corrections},
    {"euckr", two_bytes, "UHC", 0x9B7B50EB},
    {"gb18030", gb18030, "GB18030", 0xD61BF963, gb18030_corrections},
    {"gb2312", two_bytes, "EUC-CN", 0xACAC07B3},
    {"gbk", two_bytes, "GBK", 0xB7D9D4FF, gbk_corrections},
    {"geostd8", one_byte, "GEORGIAN-PS", 0xCAA49CCB, geostd8_corrections},
    {"greek", one_byte, "ISO-8859-7", 0x568D29AF, greek_corrections},
    {"hebrew", one_byte, "ISO-8859-8", 0x0A1E113C, hebrew_corrections},
    {"hp8", one_byte, "HP-ROMAN8", 0xDB75F497},
    {"keybcs2", one_byte, "CP437", 0x648767C0, keybcs2_corrections},
    {"koi8r", one_byte, "KOI8-R", 0x4C950C72},
    {"koi8u", one_byte, "KOI8-U", 0x2DBE7A66, koi8u_corrections},
    {"latin1", one_byte, "CP1252", 0xF0E44C5B, latin1_corrections},
    {"latin2", one_byte, "ISO-8859-2", 0x678AA38A},
    {"latin5", one_byte, "ISO-8859-9", 0xA7009B67},
    {"latin7", one_byte, "ISO-8859-13", 0x44667F9B},
    {"macce", one_byte, "MAC-CENTRALEUROPE", 0x044E194B},
    {"macroman", one_byte, "MACINTOSH", 0x2497959A, macroman_corrections},
    {"sjis", two_bytes, "SHIFT_JIS", 0xA98F34BF, sjis_corrections},
    {"swe7", one_byte, "ISO646-SE2", 0x45DD6B44, swe7_corrections},
    {"tis620", one_byte, "TIS-620", 0x9442E59D, tis620_corrections},
    {"ujis", euc_jp, "EUC-JP", 0x780AE2AF, ujis_corrections},
});

struct Collations {
  std::uint32_t first;
  std::uint32_t last;
  std::string_view charset;
};

constexpr auto collations = std::to_array<Collations>(
    {{1, 1, "big5"},        {2, 2, "latin2"},      {3, 3, "dec8"},        {4, 4, "cp850"},
     {5, 5, "latin1"},      {6, 6, "hp8"},         {7, 7, "koi8r"},       {8, 8, "latin1"},
     {9, 9, "latin2"},      {10, 10, "swe7"},      {11, 11, "ascii"},     {12, 12, "ujis"},
     {13, 13, "sjis"},      {14, 14, "cp1251"},    {15, 15, "latin1"},    {16, 16, "hebrew"},
     {18, 18, "tis620"},    {19, 19, "euckr"},     {20, 20, "latin7"},    {21, 21, "latin2"},
     {22, 22, "koi8u"},     {23, 23, "cp1251"},    {24, 24, "gb2312"},    {25, 25, "greek"},
     {26, 26, "cp1250"},    {27, 27, "latin2"},    {28, 28, "gbk"},       {29, 29, "cp1257"},
     {30, 30, "latin5"},    {31, 31, "latin1"},    {32, 32, "armscii8"},  {33, 33, "utf8mb3"},
     {34, 34, "cp1250"},    {35, 35, "ucs2"},      {36, 36, "cp866"},     {37, 37, "keybcs2"},
     {38, 38, "macce"},     {39, 39, "macroman"},  {40, 40, "cp852"},     {41, 42, "latin7"},
     {43, 43, "macce"},     {44, 44, "cp1250"},    {45, 46, "utf8mb4"},   {47, 49, "latin1"},
     {50, 52, "cp1251"},    {53, 53, "macroman"},  {54, 55, "utf16"},     {56, 56, "utf16le"},
     {57, 57, "cp1256"},    {58, 59, "cp1257"},    {60, 61, "utf32"},     {62, 62, "utf16le"},
     {63, 63, "binary"},    {64, 64, "armscii8"},  {65, 65, "ascii"},     {66, 66, "cp1250"},
     {67, 67, "cp1256"},    {68, 68, "cp866"},     {69, 69, "dec8"},      {70, 70, "greek"},
     {71, 71, "hebrew"},    {72, 72, "hp8"},       {73, 73, "keybcs2"},   {74, 74, "koi8r"},
     {75, 75, "koi8u"},     {76, 76, "utf8mb3"},   {77, 77, "latin2"},    {78, 78, "latin5"},
     {79, 79, "latin7"},    {80, 80, "cp850"},     {81, 81, "cp852"},     {82, 82, "swe7"},
     {83, 83, "utf8mb3"},   {84, 84, "big5"},      {85, 85, "euckr"},     {86, 86, "gb2312"},
     {87, 87, "gbk"},       {88, 88, "sjis"},      {89, 89, "tis620"},    {90, 90, "ucs2"},
     {91, 91, "ujis"},      {92, 93, "geostd8"},   {94, 94, "latin1"},    {95, 96, "cp932"},
     {97, 98, "eucjpms"},   {99, 99, "cp1250"},    {101, 124, "utf16"},   {128, 151, "ucs2"},
     {159, 159, "ucs2"},    {160, 183, "utf32"},   {192, 215, "utf8mb3"}, {223, 223, "utf8mb3"},
     {224, 247, "utf8mb4"}, {248, 250, "gb18030"}, {255, 323, "utf8mb4"}});

}  // namespace charset_list
}  // namespace

std::span<const Charset> Charset::all() noexcept { return charset_list::charsets; }

const Charset* Charset::named(std::string_view name) noexcept {
  const auto found = std::ranges::find(all(), name == "utf8" ? "utf8mb3" : name, &Charset::name);
  return found == all().end() ? nullptr : &*found;
}

const Charset* Charset::of_collation(std::uint32_t collation) noexcept {
  for (const auto& [first, last, charset] : charset_list::collations) {
    if (collation >= first && collation <= last) return named(charset);
  }
  return nullptr;
}

}  // namespace binvault::changes
