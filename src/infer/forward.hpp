/// From values of the unknowns to what would be observed, and the derivatives of that.
#pragma once

#include "unknowns.hpp"

namespace throng {

/// A candidate, solved.
struct Trial {
  Candidate candidate;
  std::shared_ptr<const Model> model;
  Outcome outcome;
  std::vector<double> readings;  ///< None, if the solve failed.
  std::string failure;           ///< Then, why.
};

/// Every function is collective.
class Forward {
 public:
  /// All the references outlive it.
  Forward(const Study& study, Statement statement, const Problem& stated, const Unknowns& unknowns,
          std::span<const Observations> observations);

  /// A list of readings has this rank's observations over their noise, and then, as on every rank,
  /// the constraints and the solution's own constants.
  [[nodiscard]] Range observed() const { return {0, std::ssize(targets_)}; }
  [[nodiscard]] Range constraints() const { return constraints_; }
  [[nodiscard]] Range constants() const {
    return {constraints_.end, constraints_.end + std::ssize(constant_names_)};
  }
  /// Whether some constraint is read at many times.
  [[nodiscard]] bool repeats_constraints() const {
    return constraints_.size() > std::ssize(moments_);
  }
  [[nodiscard]] const std::vector<std::string>& constant_names() const { return constant_names_; }
  /// What the observed readings should be.
  [[nodiscard]] std::span<const double> targets() const { return targets_; }
  /// Over all ranks: the sum of the squares of their misfits.
  [[nodiscard]] double misfit(std::span<const double> readings) const;

  /// Any solve may fail, but only the first throws InputError. One that is `bound` fails sooner
  /// than leave its start, and a `rough` one takes whatever it comes to from there.
  enum class Effort : std::uint8_t { first, full, bound, rough };
  [[nodiscard]] Trial solve(Candidate candidate, const Options& options,
                            const std::optional<Checkpoint>& start, Effort effort) const;
  /// The numerical error of a trial's readings, with its sign.
  [[nodiscard]] std::vector<double> errors(const Trial& trial) const;

  struct Direction {
    std::size_t unknown;  ///< The number of a constant, or of a function.
    MultiIndex mode;      ///< Empty for a constant.
    bool operator<(const Direction& other) const {
      return std::tie(unknown, mode) < std::tie(other.unknown, other.mode);
    }
  };
  struct Slopes {
    std::map<Direction, std::vector<double>> columns;
    double doubt = 0;  ///< Their relative error, if it is above what was asked for.
  };
  /// Adds the derivatives of the readings along those columns that it lacks. `cut` is the part of
  /// the prior's variance below which a mode matters little.
  void differentiate(const Trial& trial, const Columns& columns, double accuracy, double cut,
                     Slopes& slopes) const;

 private:
  class HeldFunctions;

  [[nodiscard]] Model build(const Candidate& candidate, bool held) const;
  [[nodiscard]] std::vector<double> read(const Problem& stated, const Solution& solution) const;
  /// For each function, a sum of its modes as its prior of size 1 might give.
  [[nodiscard]] std::vector<Coefficients> draw(const Columns& columns) const;
  /// Options that pin a resolution with room for those.
  [[nodiscard]] Options pin_with_room(const Trial& trial, const Columns& columns) const;
  [[nodiscard]] std::vector<double> by_solves(const Trial& trial, const Direction& direction,
                                              Options fixed) const;
  [[nodiscard]] std::unique_ptr<HeldFunctions> hold(const Trial& trial, const Columns& columns,
                                                    double accuracy, double cut) const;

  const Study& study_;
  Statement statement_;
  const Unknowns& unknowns_;
  std::span<const Observations> observations_;
  std::vector<double> targets_;
  std::vector<Grid> moments_;  ///< Where each constraint is read.
  Range constraints_;
  std::vector<std::string> constant_names_;
};

std::vector<Forward::Direction> directions_of(const Columns& columns);

/// From which a solve near this one begins.
Checkpoint warm_start(const Outcome& outcome);

}  // namespace throng
