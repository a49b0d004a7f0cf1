/// Wall time by phase, for the summary, and the same phases as events for PETSc's -log_view.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "throng/parallel/comm.hpp"

namespace throng {

enum class Phase : std::uint8_t {
  setup,          ///< Points, tables, plans and the first guess.
  residual,       ///< The equations and their Jacobian at the points.
  assembly,       ///< Gram and feature blocks.
  factorisation,  ///< Cholesky and QR, or the preconditioner.
  step,           ///< From the factors to the new iterate; Krylov iterations.
  precompute_qr,  ///< The `full` route's factors of the prior.
  precompute_cholesky,
  refinement,  ///< Comparing one level with the next.
  estimate,    ///< The closing error estimate and diagnostics.
  output,
};

class Profile {
 public:
  /// Charges the time for which it lives to a phase, less that of timers nested in it.
  /// Whatever is nested in `estimate` or `precompute_*` stays charged to them.
  class Timer {
   public:
    Timer(Profile& profile, Phase phase);
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;
    ~Timer();

   private:
    Profile* profile_ = nullptr;
  };

  Profile();

  [[nodiscard]] Timer time(Phase phase) { return {*this, phase}; }

  /// Collective. The slowest rank's seconds in each phase, by name.
  [[nodiscard]] std::map<std::string, double> seconds(const Comm& comm) const;

 private:
  static constexpr std::size_t phases = static_cast<std::size_t>(Phase::output) + 1;

  void charge();

  std::array<double, phases> seconds_{};
  std::array<int, phases> events_{};
  std::vector<std::size_t> open_;
  double mark_ = 0;
};

}  // namespace throng
