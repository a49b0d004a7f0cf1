/// Where things lie in the fft route's vectors.
///
/// A vector has a slot for each unknown, or for each row. First come the spectra of the fields, or
/// of the equations. Then, on the root, comes a tail: a number for each constraint, and one at each
/// time for those that hold at every time. In a state, the first of those numbers are the
/// constants, and the last are the fields of time alone, called profiles.
#pragma once

#include <span>

#include "throng/base/matrix.hpp"

namespace throng::tensor {

struct VectorLayout {
  int fields = 0;
  int constants = 0;
  int constraints = 0;
  int profiles = 0;
  int times = 1;
  Index field_size = 0;  ///< On this rank.
  bool root = false;

  [[nodiscard]] int slots() const { return fields + constraints + profiles; }
  [[nodiscard]] bool is_profile(int slot) const { return slot >= fields + constraints; }
  [[nodiscard]] Index tail_size() const { return constraints + Index{profiles} * times; }
  [[nodiscard]] Index size() const { return fields * field_size + (root ? tail_size() : 0); }

  /// The place in the tail of a slot that lies there.
  [[nodiscard]] Index in_tail(int slot, Index time) const {
    return is_profile(slot) ? constraints + Index{slot - fields - constraints} * times + time
                            : slot - fields;
  }

  template <class T>
  [[nodiscard]] std::span<T> field(std::span<T> vector, int slot) const {
    return vector.subspan(slot * field_size, field_size);
  }
  /// Empty, but on the root.
  template <class T>
  [[nodiscard]] std::span<T> tail(std::span<T> vector) const {
    return vector.subspan(fields * field_size);
  }
};

}  // namespace throng::tensor
