/// Each rank eliminates all but the first and the last of its nodes. The chain on those that are
/// left is small, and every rank solves it.
#include "chain.hpp"

namespace throng::upwind {
namespace {

/// Rates from afar die away along the line, and below this would only slow the processor.
constexpr double vanished_rate = 1e-280;

/// The same elimination on a dense matrix of rates, whose last column has the leaks.
class DenseChain {
 public:
  void factor(Matrix rates) {
    a_ = std::move(rates);
    const Index n = a_.rows();
    for (Index j = 0; j < n; ++j) {
      a_(j, j) = 0;
      for (Index c = j + 1; c <= n; ++c) a_(j, j) += a_(j, c);
      for (Index r = j + 1; r < n; ++r) {
        if (a_(r, j) == 0) continue;
        a_(r, j) /= a_(j, j);
        for (Index c = j + 1; c <= n; ++c) a_(r, c) += a_(r, j) * a_(j, c);
      }
    }
  }

  void solve(std::span<double> b, bool transposed) const {
    const Index n = a_.rows();
    for (Index j = 0; j < n; ++j) {
      if (transposed) b[j] /= a_(j, j);
      for (Index r = j + 1; r < n; ++r) b[r] += (transposed ? a_(j, r) : a_(r, j)) * b[j];
    }
    for (Index j = n - 1; j >= 0; --j) {
      for (Index c = j + 1; c < n; ++c) b[j] += (transposed ? a_(c, j) : a_(j, c)) * b[c];
      if (!transposed) b[j] /= a_(j, j);
    }
  }

 private:
  Matrix a_;
};

/// Unknowns are numbered with the states running fastest, so that the band is as wide as they are
/// many. The first node is kept only if it has a neighbour below, and the rates to and from it then
/// form a spike. `Fixed` is the count of the states, or 0 for any.
template <int Fixed>
class LineElimination final : public ChainSolver {
 public:
  LineElimination(const Mesh& mesh, int states, bool transposed)
      : mesh_(mesh),
        states_(states),
        transposed_(transposed),
        spiked_(mesh.neighbour(0) != MPI_PROC_NULL) {}

  void factor(const Chain& chain, double shift) override {
    if (mesh_.idle()) return;
    load(chain, shift);
    for (Index j = first(); j < last(); ++j) eliminate(j);
    join(chain);
  }

  void solve(std::span<double> b) override {
    if (mesh_.idle()) return;
    const Index n = mesh_.size();
    const Index s = width();
    std::vector<double> x(b.size());
    for (Index k = 0; k < s; ++k) {
      for (Index i = 0; i < n; ++i) x[i * s + k] = b[k * n + i];
    }
    for (Index j = first(); j < last(); ++j) {
      const double t = x[j] *= transposed_ ? rate(j, j) : 1;
      for (Index c = j + 1; c <= j + s; ++c) x[c] += (transposed_ ? rate(j, c) : rate(c, j)) * t;
      for (Index k = 0; k < first(); ++k)
        x[k] += (transposed_ ? to_first(j, k) : from_first(k, j)) * t;
    }
    std::vector<double> ends(x.begin(), x.begin() + s);
    ends.insert(ends.end(), x.end() - s, x.end());
    ends = gathered(ends);
    ends_.solve(ends, transposed_);
    std::copy_n(&ends[2 * s * mesh_.team().rank()], first(), x.begin());
    std::copy_n(&ends[2 * s * mesh_.team().rank() + s], s, x.end() - s);
    for (Index j = last() - 1; j >= first(); --j) {
      double t = x[j];
      for (Index k = 0; k < first(); ++k)
        t += (transposed_ ? from_first(k, j) : to_first(j, k)) * x[k];
      for (Index c = j + s; c > j; --c) t += (transposed_ ? rate(c, j) : rate(j, c)) * x[c];
      x[j] = transposed_ ? t : t * rate(j, j);
    }
    for (Index k = 0; k < s; ++k) {
      for (Index i = 0; i < n; ++i) b[k * n + i] = x[i * s + k];
    }
  }

 private:
  [[nodiscard]] Index width() const { return Fixed > 0 ? Fixed : states_; }
  /// The range of the unknowns that are eliminated.
  [[nodiscard]] Index first() const { return spiked_ ? width() : 0; }
  [[nodiscard]] Index last() const { return (mesh_.size() - 1) * width(); }

  /// Below the diagonal, elimination leaves the multipliers; on it, one over the pivot.
  double& rate(Index from, Index to) {
    return band_[from * (2 * width() + 1) + width() + to - from];
  }
  double& to_first(Index from, Index state) { return spikes_[2 * from * width() + state]; }
  double& from_first(Index state, Index to) { return spikes_[(2 * to + 1) * width() + state]; }

  void load(const Chain& chain, double shift) {
    const Index n = mesh_.size();
    const Index s = width();
    band_.assign(n * s * (2 * s + 1), 0);
    spikes_.assign(2 * n * s * first(), 0);
    leak_.resize(n * s);
    for (Index k = 0; k < s; ++k) {
      for (Index i = 0, j = k; i < n; ++i, j += s) {
        leak_[j] = chain.leak[k * n + i] + shift;
        rate(j, j - s) = chain.moves(k * n + i, 0);
        rate(j, j + s) = chain.moves(k * n + i, 1);
      }
    }
    for (Index l = 0; l < std::ssize(chain.links); ++l) {
      const auto [from, to] = chain.links[l];
      for (Index i = 0; i < n; ++i) rate(i * s + from, i * s + to) += chain.switches(i, l);
    }
    for (Index k = 0; k < first(); ++k) {
      to_first(s + k, k) = rate(s + k, k);
      from_first(k, s + k) = rate(k, s + k);
    }
  }

  void eliminate(Index j) {
    const Index s = width();
    double pivot = leak_[j];
    for (Index c = j + 1; c <= j + s; ++c) pivot += rate(j, c);
    for (Index k = 0; k < first(); ++k) {
      if (to_first(j, k) < vanished_rate) to_first(j, k) = 0;
      pivot += to_first(j, k);
    }
    const double inverse = rate(j, j) = 1 / pivot;
    for (Index r = j + 1; r <= j + s; ++r) {
      const double f = rate(r, j) *= inverse;
      leak_[r] += f * leak_[j];
      for (Index c = j + 1; c <= j + s; ++c) rate(r, c) += f * rate(j, c);
      for (Index k = 0; k < first(); ++k) to_first(r, k) += f * to_first(j, k);
    }
    for (Index r = 0; r < first(); ++r) {
      const double f = from_first(r, j) *= from_first(r, j) < vanished_rate ? 0 : inverse;
      leak_[r] += f * leak_[j];
      for (Index c = j + 1; c <= j + s; ++c) from_first(r, c) += f * rate(j, c);
      for (Index k = 0; k < s; ++k) rate(r, k) += f * to_first(j, k);
    }
  }

  [[nodiscard]] std::vector<double> gathered(std::span<const double> own) const {
    std::vector<double> all(own.size() * mesh_.team().size());
    const auto count = static_cast<int>(own.size());
    MPI_Allgather(own.data(), count, MPI_DOUBLE, all.data(), count, MPI_DOUBLE, mesh_.team().get());
    return all;
  }

  /// Factors the chain on the ends of all the runs.
  void join(const Chain& chain) {
    const Index s = width();
    const Index n = mesh_.size();
    Matrix own(
        2 * s,
        2 * s + 2);  // The rates among its ends; then the leak, and the rate to the next rank.
    for (Index k = 0; k < s; ++k) {
      for (Index c = 0; c < s; ++c) {
        own(s + k, s + c) = rate(last() + k, last() + c);
        if (!spiked_) continue;
        own(k, c) = rate(k, c);
        own(k, s + c) = from_first(k, last() + c);
        own(s + k, c) = to_first(last() + k, c);
      }
      own(k, 2 * s) = spiked_ ? leak_[k] : 1;
      own(s + k, 2 * s) = leak_[last() + k];
      own(k, 2 * s + 1) = chain.moves(k * n, 0);
      own(s + k, 2 * s + 1) = chain.moves(k * n + n - 1, 1);
    }
    const std::vector<double> all = gathered(own.values());
    const Index size = 2 * s * mesh_.team().size();
    Matrix rates(size, size + 1);
    for (Index at = 0; at < size; at += 2 * s) {
      const ConstMatrixView run{&all[at * own.columns()], 2 * s, own.columns(), 2 * s};
      copy(run.column_block({0, 2 * s}), rates.view().block({at, at + 2 * s}, {at, at + 2 * s}));
      for (Index k = 0; k < 2 * s; ++k) {
        rates(at + k, size) = run(k, 2 * s);
        rates(at + k, (at + k + (k < s ? size - s : s)) % size) += run(k, 2 * s + 1);
      }
    }
    ends_.factor(std::move(rates));
  }

  const Mesh& mesh_;
  int states_;
  bool transposed_;
  bool spiked_;
  std::vector<double> band_, spikes_, leak_;
  DenseChain ends_;
};

}  // namespace

std::unique_ptr<ChainSolver> make_line_solver(const Mesh& mesh, int states, bool transposed) {
  if (states == 1) return std::make_unique<LineElimination<1>>(mesh, states, transposed);
  if (states == 2) return std::make_unique<LineElimination<2>>(mesh, states, transposed);
  return std::make_unique<LineElimination<0>>(mesh, states, transposed);
}

}  // namespace throng::upwind
