/// Learns the unknowns that have no equation from observations, with Laplace's posterior.
///
/// The equations are solved, to the tolerance, for every trial of those unknowns. Gauss-Newton then
/// lowers the squares of the observations' misfits over their noise, plus the norm of a GP prior.
#pragma once

#include "throng/scheme/known_field.hpp"
#include "throng/study/study.hpp"

namespace throng {

/// This rank's run of the rows of one line of [observations].
struct Observations {
  std::string name;
  Matrix points;
  std::vector<int> states;
  std::vector<double> values, noise;
  Range rows;         ///< Among those of all ranks.
  Index count = 0;    ///< Of those.
  Index skipped = 0;  ///< For an empty cell.
};

/// The Gaussian kernel of an unknown function.
struct KernelPrior {
  double size = 1;                   ///< The deviation at a point.
  std::vector<double> lengthscales;  ///< Along the function's own axes.
};

struct Fit {
  struct Function {
    StoredField mean;
    std::optional<StoredField> variance;  ///< A checkpoint has none.
    KernelPrior prior;
  };
  /// A misfit is the root of the mean square of the residuals over their noise.
  struct Match {
    std::vector<double> predicted;  ///< At this rank's rows.
    double misfit = 0;
  };

  std::map<std::string, Function> functions;
  std::map<std::string, double> constants;
  std::map<std::string, double> deviations;  ///< Of those, and of the solution's own constants.
  std::vector<Match> matches;                ///< For each line of [observations].

  [[nodiscard]] Estimates estimates() const;
};

/// Those that results show, in order: the solution's own, and then those of a fit, if there is one.
std::vector<std::pair<std::string, double>> shown_constants(const Solution& solution,
                                                            const Fit* fit);

struct FitResult {
  Outcome outcome;
  std::optional<Model> model;  ///< Which its solution solves, if it has one.
};

/// Collective. `stated` is the statement's problem. The observer hears the steps of the fit, and
/// none of the solves within them.
FitResult fit(const Study& study, const Statement& statement, const Problem& stated,
              const Options& options, std::span<const Observations> observations,
              const std::optional<Checkpoint>& start);

}  // namespace throng
