/// The LU factors of a sparse matrix, for several right sides at once.
///
/// They are exact, so an iteration takes the same path on any number of ranks.
#pragma once

#include "throng/linalg/sparse_rows.hpp"
#include "throng/parallel/exchange.hpp"

namespace throng::local {

/// A matrix that is solved with often and has no more rows than this is factored by every rank, and
/// the ranks share its right sides. A parallel solve would spend longer on its messages.
inline constexpr double most_repeated_rows = 40'000;

/// Every function is collective. PETSc's options reach the factors with the prefix local_.
class Factors {
 public:
  /// The pattern and the count of right sides stay as at the first call. `often` is as above, and
  /// `plane` says that the nodes have two dimensions at most.
  void update(const Comm& comm, const SparseRows& rows, Index sides, bool often, bool plane);

  /// In place. `b` has this rank's rows, without gaps.
  void solve(MatrixView b) const;

 private:
  MatHandle matrix_, copy_;
  Handle<PC, PCDestroy> factors_;
  MatHandle right_, left_;            ///< Dense, with the sides that this rank takes part in.
  std::optional<Exchange> to_sides_;  ///< If it has a copy.
  Index sides_ = 0;
  Index entries_ = 0;  ///< Of each dense matrix, on this rank.
};

}  // namespace throng::local
