/// Throng as a library: state a problem, solve it on a communicator, evaluate the solution.
///
///     const throng::Environment environment;
///     const throng::Run run = throng::Input::from_file("game.ini").set("define.nu", 0.05).solve();
///     if (run.converged()) std::vector<double> m = run.evaluate("m", {0.25, 0.5});
///
/// Bad input throws InputError on every rank of the communicator; see base/error.hpp.
#pragma once

#include <mpi.h>

#include <map>
#include <memory>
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
  /// Collective. Reads a solution.h5, on any number of ranks.
  static Result load(const std::string& path, MPI_Comm comm = MPI_COMM_WORLD);

  /// "converged", "inaccurate" or "diverged".
  [[nodiscard]] std::string status() const;
  [[nodiscard]] bool converged() const { return status() == "converged"; }
  /// Unless converged: why not, and what to change.
  [[nodiscard]] std::string message() const;
  /// Relative, and comparable with solver.tolerance. May be infinite.
  [[nodiscard]] double error_estimate() const;

  [[nodiscard]] std::vector<std::string> axes() const;
  /// These are empty after a divergence. The fields include the controls, the prices of time, and
  /// the entries of [report] that are not numbers.
  [[nodiscard]] std::vector<std::string> fields() const;
  [[nodiscard]] std::map<std::string, double> constants() const;
  /// The entries of [report] that are numbers, and their absolute errors.
  [[nodiscard]] std::map<std::string, double> report() const;
  [[nodiscard]] std::map<std::string, double> report_errors() const;

  /// Collective. A field at this rank's own points, of which it may have none. `points` holds one
  /// point after another, each in the order of axes(). Periodic axes wrap; a point outside the
  /// others is an InputError.
  [[nodiscard]] std::vector<double> evaluate(const std::string& field,
                                             const std::vector<double>& points) const;

 protected:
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

  /// Collective. Writes what `throng solve` would.
  void save(const std::string& folder) const;

 private:
  friend class Input;
  struct Work;
  Run(std::shared_ptr<const State> state, std::shared_ptr<Work> work);

  std::shared_ptr<Work> work_;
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

  /// Collective on `comm`, whose ranks must hold equal inputs. Prints nothing and writes no file.
  [[nodiscard]] Run solve(MPI_Comm comm = MPI_COMM_WORLD) const;

 private:
  struct Text;
  explicit Input(Text text);

  std::shared_ptr<const Text> text_;
};

}  // namespace throng
