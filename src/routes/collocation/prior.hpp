/// What sets GP and FF apart: how fields are represented, and how a step is solved for.
#pragma once

#include <memory>

#include "linear_rows.hpp"
#include "route.hpp"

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

  /// The gradient of z^T Theta^-1 z / 2. Here and below, a number of the state that every rank
  /// holds has its entry on one rank alone.
  [[nodiscard]] virtual std::vector<double> norm_gradient(std::span<const double> state) const = 0;

  /// Adds the transpose of values(), applied to `g`.
  virtual void add_transpose(std::span<const double> g, std::span<double> gradient) const = 0;

  /// The minimiser of the prior's norm plus the rows' squares, by the `reduced` route.
  virtual void minimize(const LinearRows& rows, std::span<double> state,
                        std::span<double> constants) = 0;

  /// The same by the `full` route, for rows that read every field.
  virtual void minimize_full(const LinearRows& rows, std::span<double> state,
                             std::span<double> constants) = 0;

  /// The posterior covariance of the last minimize(), which read every field, applied to the
  /// functional g of z.
  virtual void apply_covariance(std::span<const double> g, std::span<double> state,
                                std::span<double> constants) = 0;

  [[nodiscard]] virtual std::shared_ptr<const Field> field(int f,
                                                           std::span<const double> state) const = 0;
};

std::unique_ptr<Prior> make_gp_prior(const PriorInputs& inputs);
std::unique_ptr<Prior> make_ff_prior(const PriorInputs& inputs);

}  // namespace throng
