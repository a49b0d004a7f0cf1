#include "throng/base/record.hpp"

#include <cmath>

#include "throng/base/error.hpp"

namespace throng {

void Record::refuse(const std::string& name, const std::string& fault) const {
  throw InputError("the array '" + name + "' of the stored " + kind + " " + fault);
}

const Array& Record::array(const std::string& name) const {
  const auto found = arrays.find(name);
  if (found == arrays.end()) refuse(name, "is missing");
  return found->second;
}

const std::vector<double>& Record::reals(const std::string& name, Index size) const {
  const std::vector<double>& values = array(name).values;
  if (size >= 0 && std::ssize(values) != size) refuse(name, "has the wrong size");
  if (!std::ranges::all_of(values, [](double v) { return std::isfinite(v); })) {
    refuse(name, "is not finite");
  }
  return values;
}

std::vector<int> Record::integers(const std::string& name, int low, int high, Index size) const {
  std::vector<int> result;
  for (const double v : reals(name, size)) {
    if (v < low || v > high || v != std::floor(v)) refuse(name, "is out of range");
    result.push_back(static_cast<int>(v));
  }
  return result;
}

}  // namespace throng
