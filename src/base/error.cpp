#include "throng/base/error.hpp"

namespace throng {
namespace {

std::string prefix(const Source& source) {
  if (source.file.empty()) return "";
  return source.file + (source.line > 0 ? ":" + std::to_string(source.line) : "") + ": ";
}

}  // namespace

InputError::InputError(const Source& source, const std::string& message)
    : Error(2, prefix(source) + message), place_(prefix(source).size()) {}

}  // namespace throng
