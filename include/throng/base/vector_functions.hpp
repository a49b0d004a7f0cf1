/// Lets loops under `omp simd` call the vector versions of elementary functions.
///
/// glibc declares them only under -ffast-math, which would hide the NaNs that the solver looks for.
/// With another library or compiler, the loops call the scalar ones.
#pragma once

#include <cmath>

#if defined(__GLIBC__) && defined(__x86_64__) && defined(__GNUC__) && !defined(__clang__)
#define THRONG_VECTOR extern "C" __attribute__((simd("notinbranch"))) double
#if __GLIBC_PREREQ(2, 22)
THRONG_VECTOR exp(double) noexcept;
THRONG_VECTOR log(double) noexcept;
THRONG_VECTOR sin(double) noexcept;
THRONG_VECTOR cos(double) noexcept;
THRONG_VECTOR pow(double, double) noexcept;
#endif
#if __GLIBC_PREREQ(2, 35)
THRONG_VECTOR atan(double) noexcept;
THRONG_VECTOR sinh(double) noexcept;
THRONG_VECTOR cosh(double) noexcept;
THRONG_VECTOR tanh(double) noexcept;
THRONG_VECTOR erf(double) noexcept;
#endif
#undef THRONG_VECTOR
#endif
