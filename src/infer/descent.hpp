/// Gauss-Newton on the unknowns of a fit, for the driver.
///
/// The priors change with each linearisation, so no objective lasts from one step to the next. The
/// merit is what the step has still to gain, plus what the misfit has lost against its linear
/// model.
#pragma once

#include "posterior.hpp"

namespace throng {

class Descent final : public NewtonSystem {
 public:
  /// The references outlive it. `first` has readings.
  Descent(const Workshop& shop, const Forward& forward, Unknowns& unknowns, Trial first);

  [[nodiscard]] const Trial& current() const { return *current_; }
  /// From which the last step was taken; or null.
  [[nodiscard]] const Posterior* posterior() const { return posterior_ ? &*posterior_ : nullptr; }
  /// The change of its columns that further steps might still make.
  [[nodiscard]] std::vector<double> remaining() const;

  /// Collective. Takes some steps towards an accuracy, with solves by these options.
  NewtonResult run(const Options& options, double accuracy, int steps,
                   const std::function<void(const NewtonStep&)>& after_step);

  [[nodiscard]] Mat jacobian() override { return jacobian_; }
  void configure(KSP ksp) override;
  void function(Vec x, Vec f) override;
  void linearize(Vec x) override;
  [[nodiscard]] double merit(Vec x, Vec f) override;
  [[nodiscard]] bool merit_moves() const override { return true; }
  [[nodiscard]] std::optional<LinearSolve> last_linear_solve() const override {
    return LinearSolve{};
  }
  [[nodiscard]] double change(Vec /*x*/, Vec /*y*/) override { return change_; }
  [[nodiscard]] std::string blame(Vec /*x*/) override { return latest_->failure; }

 private:
  /// Rank 0 holds the vectors. An unknown keeps the place that it first got.
  void pack(const Candidate& candidate, Vec x);
  [[nodiscard]] Candidate unpack(Vec x) const;
  [[nodiscard]] Trial solve(const Candidate& candidate, const Options& options, bool insist) const;
  [[nodiscard]] double relative(const Posterior& at, std::span<const double> change) const;

  const Workshop& shop_;
  const Forward& forward_;
  Unknowns& unknowns_;
  Options options_;
  double accuracy_ = 0;
  std::shared_ptr<const Trial> current_;
  std::shared_ptr<const Trial> latest_;  ///< At the last call of function().
  std::optional<Posterior> posterior_;
  std::vector<double> step_;     ///< From its origin to where the step is to end.
  double change_ = HUGE_VAL;     ///< Its relative size, before any damping.
  double rate_ = 1;              ///< The part of the last such change that it was.
  std::vector<double> misfits_;  ///< From which the last steps began.
  double radius_ = 1;            ///< As in Posterior::target_within().
  double reach_ = 0;             ///< Of the step.
  double damping_ = 1;
  bool may_insist_ = false;  ///< Once in a step.
  double taken_ = 0;         ///< The part of the step that has been taken.
  std::map<Forward::Direction, Index> places_;
  VecHandle x_, y_;
  LinearMap give_step_ = [this](Vec /*f*/, Vec y) { THRONG_PETSC(VecCopy(y_, y)); };
  MatHandle jacobian_;
};

}  // namespace throng
