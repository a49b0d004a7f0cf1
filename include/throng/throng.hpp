/// Throng as a library: state a problem, solve it on a communicator, evaluate the solution.
///
///     const throng::Environment environment;
///     const throng::Run run = throng::Input::from_file("game.ini").set("define.nu", 0.05).solve();
///     if (run.converged()) std::vector<double> m = run.evaluate("m", {0.25, 0.5});
///
/// Bad input throws InputError on every rank of the communicator; see base/error.hpp.
#pragma once

#include <mpi.h>

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "throng/base/error.hpp"

namespace throng {

/// Starts MPI and PETSc unless they are running, and stops what it started. Collective on
/// MPI_COMM_WORLD. It must outlive every Result, and end before the program's own MPI_Finalize.
class Environment {
 public:
  /// `petsc_arguments` are as on a command line: {"-log_view"}.
  explicit Environment(std::vector<std::string> petsc_arguments = {});

 private:
  std::shared_ptr<const void> runtime_;
};

/// A solution and what is known of its error. Copies share it.
class Result {
 public:
  /// Collective. Reads a solution.h5, or that of a folder, on any number of ranks.
  static Result load(const std::string& path, MPI_Comm comm = MPI_COMM_WORLD);

  /// "converged", "inaccurate" or "diverged"; or "interrupted", after Input::stop_when().
  [[nodiscard]] std::string status() const;
  [[nodiscard]] bool converged() const { return status() == "converged"; }
  /// Unless converged: why not, and what to change.
  [[nodiscard]] std::string message() const;
  /// Relative, and comparable with solver.tolerance. May be infinite.
  [[nodiscard]] double error_estimate() const;

  [[nodiscard]] std::vector<std::string> axes() const;
  /// These are empty after a divergence. The fields include the controls, the prices of time, the
  /// unknown functions with their deviations, and the entries of [report] that are not numbers.
  [[nodiscard]] std::vector<std::string> fields() const;
  /// Collective. Those of a game, as "drift_x". They are evaluated like fields.
  [[nodiscard]] std::vector<std::string> drifts() const;
  /// Collective. The axes along which a field may vary.
  [[nodiscard]] std::vector<std::string> axes_of(const std::string& field) const;
  /// For each axis, the points at which solution.h5 has samples by default.
  [[nodiscard]] std::vector<std::vector<double>> grid() const;
  [[nodiscard]] std::map<std::string, double> constants() const;
  /// After a fit to observations, the posterior's standard deviation of each constant.
  [[nodiscard]] std::map<std::string, double> deviations() const;
  /// The entries of [report] that are numbers, and their absolute errors.
  [[nodiscard]] std::map<std::string, double> report() const;
  [[nodiscard]] std::map<std::string, double> report_errors() const;

  /// Collective. A field at this rank's own points, of which it may have none. `points` holds one
  /// point after another, each in the order of axes(). Periodic axes wrap; a point outside the
  /// others is an InputError.
  [[nodiscard]] std::vector<double> evaluate(const std::string& field,
                                             const std::vector<double>& points) const;
  /// Collective, with equal arguments. On every rank, a field at all the points of a grid, of which
  /// the last axis runs fastest; NaN outside a shape. It is far quicker than evaluate().
  [[nodiscard]] std::vector<double> sample(const std::string& field,
                                           const std::vector<std::vector<double>>& grid) const;

  /// As the options of `throng simulate`.
  struct Simulation {
    std::int64_t players = 1000;
    std::uint64_t seed = 0;
    std::optional<int> times, steps;
    std::optional<double> horizon;
  };
  /// Collective. On every rank, the columns that `throng simulate` would print.
  [[nodiscard]] std::vector<std::pair<std::string, std::vector<double>>> simulate(
      const Simulation& simulation) const;

 protected:
  friend class Input;
  struct State;
  explicit Result(std::shared_ptr<const State> state);

 private:
  std::shared_ptr<const State> state_;
};

/// A result that was computed here, and so can be saved.
class Run : public Result {
 public:
  /// Warnings about the problem and the solve.
  [[nodiscard]] std::vector<std::string> notes() const;
  /// The summary's flags, such as "not_unique".
  [[nodiscard]] std::vector<std::string> flags() const;

  /// The numbers among the summary's diagnostics, such as "mass", "cost" and "exploitability".
  [[nodiscard]] std::map<std::string, double> diagnostics() const;

  /// Collective. Writes what `throng solve` would.
  void save(const std::string& folder) const;

 private:
  friend class Input;
  friend class RunSet;
  struct Work;
  explicit Run(std::shared_ptr<Work> work);

  std::shared_ptr<Work> work_;
};

/// The solutions of a sweep, or of a search for equilibria.
class RunSet {
 public:
  struct Row {
    Run run;
    std::string value;           ///< Of the swept key.
    std::optional<bool> stable;  ///< For a game: whether damped best responses return to it.
    std::string event;           ///< "fold", "branch" or empty.
  };

  /// Empty for a search.
  [[nodiscard]] const std::string& key() const { return key_; }
  [[nodiscard]] const std::vector<Row>& rows() const { return rows_; }
  /// False if Input::stop_when() or limits.time cut it short.
  [[nodiscard]] bool complete() const { return complete_; }

  /// Collective. Writes what `throng sweep` or `throng equilibria` would.
  void save(const std::string& folder) const;

 private:
  friend class Input;

  std::string key_;
  std::vector<Row> rows_;
  bool complete_ = true;
};

/// A deck, and changes to it. Nothing is read or checked before solve().
class Input {
 public:
  /// `name` stands for the file in messages.
  static Input from_text(std::string deck, std::string name = "deck");
  /// Only rank 0 of the solve's communicator will read the file.
  static Input from_file(std::string path);

  /// As --key=value on the command line. Setting a key again replaces its value.
  Input& set(const std::string& key, const std::string& value);
  Input& set(const std::string& key, double value);

  /// Numbers in row-major order. What is missing is NaN.
  struct Array {
    std::vector<std::int64_t> shape;
    std::vector<double> values;
    std::vector<std::string> dimensions;  ///< Their names, or none.
  };
  /// Gives the table of a line of [data] or [observations] in place of its file, or adds one to
  /// [data]. The other `columns`, such as the axes, have the shape of the values or run along some
  /// of their dimensions. With none, the values lie on an even grid like that of Result::grid(), or
  /// are rows of coordinates and a value.
  Input& set_data(const std::string& name, const Array& values,
                  const std::map<std::string, Array>& columns = {});

  /// As --restart: begins from an earlier solution, at its resolution. It must be on the ranks that
  /// will solve.
  Input& start_from(const Result& earlier);

  struct Progress {
    std::string phase;  ///< As "level 2: ff, fft route: 20 x 15 points, 601 unknowns".
    int step = 0;       ///< Newton's steps so far; in a sweep or a search, the rows.
    double change = 0;  ///< The relative size of the last step; or the last row's error.
    double seconds = 0;
  };
  /// Called on every rank, after each step or row. It must not throw.
  Input& on_progress(std::function<void(const Progress&)> callback);
  /// Asked every few milliseconds, so it must be quick, and must neither communicate nor throw.
  /// Once it is true on any rank, all of them stop.
  Input& stop_when(std::function<bool()> wanted);

  /// Collective on `comm`, whose ranks must hold equal inputs. They print nothing and write no
  /// file.
  [[nodiscard]] Run solve(MPI_Comm comm = MPI_COMM_WORLD) const;
  /// As `throng sweep`, with these values of a key.
  [[nodiscard]] RunSet sweep(const std::string& key, const std::vector<std::string>& values,
                             bool folds = false, MPI_Comm comm = MPI_COMM_WORLD) const;
  [[nodiscard]] RunSet equilibria(MPI_Comm comm = MPI_COMM_WORLD) const;

 private:
  struct Text;
  class Call;
  explicit Input(Text text);

  std::shared_ptr<const Text> text_;
};

}  // namespace throng
