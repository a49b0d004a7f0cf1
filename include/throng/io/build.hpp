/// Which Throng this is.
#pragma once

#include <string>

namespace throng {

/// The version, the compiler, the kind of build and the main libraries, in one line.
std::string build_description();

}  // namespace throng
