/// Where things lie in the fft route's vectors.
///
/// A vector is complex: the spectrum of each field, or of each equation, and then on the root a
/// tail with an entry for each constraint. In a state, the tail begins with the constants.
///
/// The block of one wave vector numbers its entries in the same order: field by field, time by
/// time, and then the tail, which belongs to the wave k = 0.
#pragma once

#include <span>

#include "throng/linalg/complex.hpp"

namespace throng::fft {

struct Layout {
  int fields = 0;
  int hidden = 0;  ///< How many of the fields, at the end.
  int constants = 0;
  int constraints = 0;
  int times = 1;
  Index waves = 0;    ///< On this rank.
  bool root = false;  ///< Whether this rank holds k = 0, as its first wave, and the tail.

  [[nodiscard]] Index field_size() const { return waves * times; }
  [[nodiscard]] Index tail() const { return fields * field_size(); }
  [[nodiscard]] Index size() const { return tail() + (root ? constraints : 0); }
  /// The order of a block, without the tail.
  [[nodiscard]] int block() const { return fields * times; }

  /// The first entry in a block of a field or an equation, or past them, of the tail.
  [[nodiscard]] int first_entry(int place) const {
    return place < fields ? place * times : block() + place - fields;
  }
  /// The position in a vector of an entry of a wave's block.
  [[nodiscard]] Index position(int entry, Index wave) const {
    if (entry >= block()) return tail() + entry - block();
    return entry / times * field_size() + wave * times + entry % times;
  }
  /// How many of this rank's waves have this entry in their block.
  [[nodiscard]] Index waves_with(int entry) const { return entry < block() ? waves : root ? 1 : 0; }

  template <class T>
  [[nodiscard]] std::span<T> field(std::span<T> vector, int f) const {
    return vector.subspan(f * field_size(), field_size());
  }
};

}  // namespace throng::fft
