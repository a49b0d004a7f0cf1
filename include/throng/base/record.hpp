/// Named arrays: the form in which an object goes into a file and comes back.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "throng/base/matrix.hpp"

namespace throng {

/// A row-major array. Every rank holds all of it, unless it is distributed: then the ranks hold
/// disjoint runs of its first index. It may come back from a file cut into other runs.
struct Array {
  std::vector<Index> shape;
  std::vector<double> values;
  bool distributed = false;
  Range rows;  ///< The run that `values` holds, if distributed.
};

struct Record {
  std::string kind;
  std::map<std::string, Array> arrays;

  /// Stores a list that every rank holds.
  template <class List>
  void put(const std::string& name, const List& list) {
    arrays[name] = {{static_cast<Index>(list.size())}, {list.begin(), list.end()}};
  }

  /// Throws InputError if the array is missing, as in a damaged file.
  [[nodiscard]] const Array& array(const std::string& name) const;

  /// The values of an array; throws InputError unless they are finite and, if given, `size` many.
  [[nodiscard]] const std::vector<double>& reals(const std::string& name, Index size = -1) const;

  /// The same, and each must be a whole number from `low` to `high`.
  [[nodiscard]] std::vector<int> integers(const std::string& name, int low, int high,
                                          Index size = -1) const;

  /// Throws InputError, saying of an array that it has this fault.
  [[noreturn]] void refuse(const std::string& name, const std::string& fault) const;
};

}  // namespace throng
