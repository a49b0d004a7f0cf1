/// What sets GP and FF apart: how fields are represented, and how a step is solved for.
#pragma once

#include <memory>

#include "linear_rows.hpp"
#include "throng/solve/collocation_route.hpp"

namespace throng {

/// All of it outlives the prior.
struct PriorInputs {
  Context context;
  const Plan& plan;
  std::span<const Patch> patches;
  const Scales& scales;
};

/// A state is this rank's vector of numbers that stand for the fields. The fields and z are linear
/// in it, so a line search can blend two states. Every function but the sizes is collective.
class Prior {
 public:
  virtual ~Prior() = default;

  [[nodiscard]] virtual Index state_size() const = 0;

  [[nodiscard]] virtual std::vector<double> values(std::span<const double> state) const = 0;

  /// This rank's part of z^T Theta^-1 z.
  [[nodiscard]] virtual double local_norm(std::span<const double> state) const = 0;

  /// The minimiser of the prior's norm plus the rows' squares, by the `reduced` route.
  virtual void minimize(const LinearRows& rows, std::span<double> state,
                        std::span<double> constants) = 0;

  /// The same by the `full` route, for rows that read every field.
  virtual void minimize_full(const LinearRows& rows, std::span<double> state,
                             std::span<double> constants) = 0;

  [[nodiscard]] virtual std::shared_ptr<const Field> field(int f,
                                                           std::span<const double> state) const = 0;
};

std::unique_ptr<Prior> make_gp_prior(const PriorInputs& inputs);
std::unique_ptr<Prior> make_ff_prior(const PriorInputs& inputs);

}  // namespace throng
