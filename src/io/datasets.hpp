/// The datasets of solution.h5 that sample a solution, and the names of all that it holds.
#pragma once

#include <set>

#include "hdf5_writer.hpp"
#include "throng/io/solution_file.hpp"

namespace throng {

using Names = std::vector<std::string>;

struct Dataset {
  std::string path;
  Output output;     ///< With several values, the axes of states follow its own.
  AxisSet axes = 0;  ///< Those of the domain.
};

/// What the root of the file holds. The user's names are kept; ours gain underscores until free.
struct Contents {
  explicit Contents(const Problem& problem);

  Names axes;  ///< The domain's, and then those of states.
  Names fields, controls, prices, functions, reports, constants, drifts, residuals, atoms;
  std::map<std::string, std::string> numbers;  ///< The dataset of each constant and such report.
  std::string model, history, mesh, marginals, shape, exits;
  std::vector<Dataset> sampled;

 private:
  std::string claim(std::string name);
  void add(Names& kind, Output output, AxisSet along);
  std::set<std::string> taken_;
};

/// A bound on what the axes, the mesh and the samples take.
Index sample_bytes(const Problem& problem, const Grid& grid, const Contents& contents);

/// Collective. Writes the axes and the samples. `problem` is the form that the solution is in.
void write_samples(Hdf5Writer& file, const Contents& contents, const Task& task,
                   const Problem& problem, const Solution& solution, const Sampling& sampling,
                   ExactErrors& errors);

}  // namespace throng
