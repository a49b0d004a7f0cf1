/// The Fortran routines of BLAS and LAPACK, called with values and views.
#pragma once

#include <tuple>
#include <type_traits>

#include "throng/base/matrix.hpp"

namespace throng::fortran {

/// What one argument becomes: an integer is narrowed, a view is its data and its stride, and any
/// other class says for itself.
template <class T>
auto lower(T value) {
  if constexpr (std::is_enum_v<T> || std::is_same_v<T, char>) {
    return std::tuple(static_cast<char>(value));
  } else if constexpr (std::is_integral_v<T>) {
    return std::tuple(static_cast<int>(value));
  } else if constexpr (std::is_scalar_v<T>) {
    return std::tuple(value);
  } else if constexpr (requires { value.arguments(); }) {
    return value.arguments();
  } else {
    return std::tuple(value.data, static_cast<int>(std::max<Index>(value.stride, 1)));
  }
}

template <class T>
auto address(T& value) {
  if constexpr (std::is_pointer_v<T>) {
    return value;
  } else {
    return &value;
  }
}

/// Passes everything by reference, as Fortran expects.
template <class Routine, class... Arguments>
void call(Routine routine, Arguments... arguments) {
  auto lowered = std::tuple_cat(lower(arguments)...);
  std::apply([&](auto&... value) { routine(address(value)...); }, lowered);
}

using Flag = const char*;
using Int = const int*;
using In = const double*;
using Out = double*;

extern "C" {
void dgemm_(Flag, Flag, Int, Int, Int, In, In, Int, In, Int, In, Out, Int);
void dgemv_(Flag, Int, Int, In, In, Int, In, Int, In, Out, Int);
void dsymv_(Flag, Int, In, In, Int, In, Int, In, Out, Int);
void dtrmm_(Flag, Flag, Flag, Flag, Int, Int, In, In, Int, Out, Int);
void dtrsm_(Flag, Flag, Flag, Flag, Int, Int, In, In, Int, Out, Int);
void dpotrf_(Flag, Int, Out, Int, int*);
void dpotrs_(Flag, Int, Int, In, Int, Out, Int, int*);
void dgetrf_(Int, Int, Out, Int, int*, int*);
void dgetrs_(Flag, Int, Int, In, Int, const int*, Out, Int, int*);
void dgeev_(Flag, Flag, Int, Out, Int, Out, Out, Out, Int, Out, Int, Out, Int, int*);
void dlarfg_(Int, Out, Out, Int, Out);
void dgeqrf_(Int, Int, Out, Int, Out, Out, Int, int*);
void dgeqrt_(Int, Int, Int, Out, Int, Out, Int, Out, int*);
void dgemqrt_(Flag, Flag, Int, Int, Int, Int, In, Int, In, Int, Out, Int, Out, int*);
}

}  // namespace throng::fortran
