#include "usage/suggest.h"

#include <algorithm>
#include <map>
#include <numeric>

#include "output/text.h"

namespace binvault::tool {
namespace {

std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t best = std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)});
      diagonal = row[j];
      row[j] = best;
    }
  }
  return row.back();
}

std::string last_word(const std::string& name) { return name.substr(name.rfind(' ') + 1); }

}  // namespace

std::vector<std::string> suggest(const std::string& typed, const std::vector<std::string>& names) {
  constexpr std::size_t max_slips = 2;
  const std::string word = lower_case(typed);
  std::map<std::size_t, std::vector<std::string>> by_rank;
  for (const std::string& name : names) {
    const std::size_t slips = std::min(edit_distance(word, name), edit_distance(last_word(word), last_word(name)));
    if (name.starts_with(word + ' ')) {
      by_rank[0].push_back(name);
    } else if (!word.empty() && name.starts_with(word)) {
      by_rank[1].push_back(name);
    } else if (slips <= max_slips && slips < last_word(word).size()) {
      by_rank[1 + slips].push_back(name);
    }
  }
  return by_rank.empty() ? std::vector<std::string>{} : by_rank.begin()->second;
}

}  // namespace binvault::tool
