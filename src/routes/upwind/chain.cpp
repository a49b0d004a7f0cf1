#include "chain.hpp"

#include <numeric>

#include "throng/linalg/blas.hpp"

namespace throng::upwind {

std::vector<double> Chain::diagonal() const {
  std::vector<double> total = leak;
  for (Index c = 0; c < moves.columns(); ++c) {
    for (Index i = 0; i < moves.rows(); ++i) total[i] += moves(i, c);
  }
  const Index n = switches.rows();
  for (Index l = 0; l < switches.columns(); ++l) {
    for (Index i = 0; i < n; ++i) total[links[l].from * n + i] += switches(i, l);
  }
  return total;
}

void Chain::outflow(const Mesh& mesh, std::span<const double> masses,
                    std::span<double> result) const {
  const Index n = mesh.size();
  Matrix net(mesh.padded_size(), states);
  for (int s = 0; s < states; ++s) {
    for (Index i = 0; i < n; ++i) net(i, s) = leak[s * n + i] * masses[s * n + i];
    for (Index c = 0; c < moves.columns(); ++c) {
      const std::vector<int>& next = mesh.directions()[c / 2].next[c % 2];
      for (Index i = 0; i < n; ++i) {
        const double flow = moves(s * n + i, c) * masses[s * n + i];
        net(i, s) += flow;
        net(next[i], s) -= flow;
      }
    }
  }
  for (Index l = 0; l < switches.columns(); ++l) {
    for (Index i = 0; i < n; ++i) {
      const double flow = switches(i, l) * masses[links[l].from * n + i];
      net(i, links[l].from) += flow;
      net(i, links[l].to) -= flow;
    }
  }
  mesh.fold(net);
  copy(net.view().row_block({0, n}), {result.data(), n, states, n});
}

Inverse::Inverse(const Mesh& mesh, std::vector<int> borders, bool transposed, bool rough)
    : mesh_(mesh),
      borders_(std::move(borders)),
      transposed_(transposed),
      solver_(mesh.dimension() == 1
                  ? make_line_solver(mesh, static_cast<int>(borders_.size()), transposed)
                  : make_sparse_solver(mesh, transposed, rough)) {}

std::vector<double> Inverse::integrals(std::span<const double> x) const {
  std::vector<double> sums(std::ranges::max(borders_) + 1);
  for (std::size_t s = 0; s < borders_.size(); ++s) {
    const auto own = x.subspan(s * mesh_.size(), mesh_.size());
    if (borders_[s] >= 0)
      sums[borders_[s]] +=
          transposed_ ? std::accumulate(own.begin(), own.end(), 0.0) : dot(own, mesh_.weights());
  }
  if (!sums.empty()) mesh_.comm().sum(sums);
  return sums;
}

void Inverse::factor(const Chain& chain, double shift) {
  solver_->factor(chain, shift);
  if (std::ranges::max(borders_) < 0) return;
  response_.clear();
  for (const int border : borders_) {
    for (const double volume : mesh_.volumes())
      response_.push_back(border < 0 ? 0 : transposed_ ? volume : 1);
  }
  solver_->solve(response_);
  response_integrals_ = integrals(response_);
}

void Inverse::solve(std::span<double> b, std::span<double> extra) {
  solver_->solve(b);
  const std::vector<double> sums = integrals(b);
  for (std::size_t g = 0; g < sums.size(); ++g) {
    if (response_integrals_[g] != 0) extra[g] = (extra[g] - sums[g]) / response_integrals_[g];
  }
  const Index n = mesh_.size();
  for (Index s = 0; s < std::ssize(borders_); ++s) {
    for (Index i = s * n; i < (s + 1) * n && borders_[s] >= 0; ++i)
      b[i] += extra[borders_[s]] * response_[i];
  }
}

}  // namespace throng::upwind
