/// INI text and command-line overrides, through Boost.Program_options, to settings with known keys.
///
/// Boost knows nothing of encodings, `;` comments, continued lines, letter case or line numbers,
/// so it is handed one normalised line for each setting.
#pragma once

#include "keys.hpp"

namespace throng {

/// Both throw InputError on broken syntax and on unknown or repeated keys.
std::vector<Setting> read_ini(const std::vector<Key>& table, const std::string& bytes,
                              const std::string& file);
std::vector<Setting> read_overrides(const std::vector<Key>& table,
                                    std::span<const std::string> overrides);

std::string write_ini(std::span<const Setting> settings);

std::string section_of(const std::string& key);

}  // namespace throng
