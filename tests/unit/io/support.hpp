/// What the tests of io/ share.
#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <string>

#include "throng/base/error.hpp"

namespace throng {

/// Succeeds if `work` throws an InputError whose message holds `cause`.
inline testing::AssertionResult refused(const std::function<void()>& work,
                                        const std::string& cause) {
  try {
    work();
  } catch (const InputError& error) {
    if (std::string(error.what()).find(cause) != std::string::npos) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure() << "the message was: " << error.what();
  }
  return testing::AssertionFailure() << "it was accepted";
}

/// ASCII as UTF-16.
inline std::string utf16(const std::string& text, bool big_endian, bool mark) {
  std::string bytes = !mark ? "" : big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char c : text) bytes += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return bytes;
}

}  // namespace throng
