/// A Markov chain on the nodes in all states, and solves with its matrix
///
///     M = diag(leak + the rates out of each node) - the rates between nodes.
///
/// The value takes M, and the mass its transpose. An array over the chain holds one state after
/// another.
#pragma once

#include "mesh.hpp"

namespace throng::upwind {

struct Link {
  int from = 0, to = 0;  ///< States.
};

struct Chain {
  Chain(const Mesh& mesh, int count, std::vector<Link> all)
      : states(count),
        links(std::move(all)),
        moves(count * mesh.size(), Index{2} * mesh.dimension()),
        switches(mesh.size(), std::ssize(links)),
        leak(moves.rows()) {}

  int states;
  std::vector<Link> links;
  Matrix moves;     ///< Column 2 d + side has the rates along direction d. None cross a wall.
  Matrix switches;  ///< A column for each link.
  std::vector<double> leak;

  [[nodiscard]] std::vector<double> diagonal() const;
  /// Collective. The product of M's transpose and `masses`.
  void outflow(const Mesh& mesh, std::span<const double> masses, std::span<double> result) const;
};

/// Every function is collective.
class ChainSolver {
 public:
  virtual ~ChainSolver() = default;
  /// `shift` adds to every leak.
  virtual void factor(const Chain& chain, double shift) = 0;
  /// In place.
  virtual void solve(std::span<double> b) = 0;
};

/// Elimination that never subtracts, after Grassmann, Taksar and Heyman: what is positive stays so,
/// and is right to rounding however small the leaks are. The mesh has one direction.
std::unique_ptr<ChainSolver> make_line_solver(const Mesh& mesh, int states, bool transposed);

/// PETSc's, whose options have the prefix fd_. It is good to six digits; or if `rough`, it is one
/// fixed linear map that is only near the inverse.
std::unique_ptr<ChainSolver> make_sparse_solver(const Mesh& mesh, bool transposed, bool rough);

/// Solves with M or its transpose. Where that is singular for a group of states, the group gets one
/// more unknown, which is taken from each of its equations, and one more equation, for its
/// integral.
class Inverse {
 public:
  /// `borders` has that group for each state, or -1.
  Inverse(const Mesh& mesh, std::vector<int> borders, bool transposed, bool rough);

  /// Collective. A slight `shift` makes M regular; the border takes out what that gets wrong.
  void factor(const Chain& chain, double shift);
  /// Collective, in place. `extra` has an entry for each group: its integral, and then its unknown.
  void solve(std::span<double> b, std::span<double> extra);
  /// Collective. By group; 0 for one without a border.
  [[nodiscard]] std::vector<double> integrals(std::span<const double> x) const;
  [[nodiscard]] ChainSolver& solver() { return *solver_; }

 private:
  const Mesh& mesh_;
  std::vector<int> borders_;
  bool transposed_;
  std::unique_ptr<ChainSolver> solver_;
  std::vector<double> response_, response_integrals_;
};

}  // namespace throng::upwind
