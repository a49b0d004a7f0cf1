#include "reducer.hpp"

#include <cmath>
#include <numeric>

namespace throng::upwind {
namespace {

/// Those that interpolate linearly between the `nodes`, and hold the ends beyond them.
std::vector<double> weights_at(std::span<const double> nodes, double x) {
  std::vector<double> weights(nodes.size());
  const Index next = std::ranges::lower_bound(nodes, x) - nodes.begin();
  if (next == 0 || next == std::ssize(nodes)) {
    weights[next == 0 ? 0 : next - 1] = 1;
    return weights;
  }
  weights[next] = (x - nodes[next - 1]) / (nodes[next] - nodes[next - 1]);
  weights[next - 1] = 1 - weights[next];
  return weights;
}

}  // namespace

Reducer::Reducer(const Scene& scene, const Reduction& reduction)
    : scene_(scene),
      argument_(scene, reduction.argument),
      weights_(scene.mesh.size(), 1),
      targets_(weights_.size()),
      uniform_((reduction.remaining() & scene.roles.space) == 0) {
  const Mesh& mesh = scene.mesh;
  if (reduction.smoother) smoother_ = std::make_unique<Smoother>(mesh, *reduction.smoother);
  for (const Mesh::Direction& d : mesh.directions()) {
    const bool remains = (reduction.remaining() & only(d.axis)) != 0;
    const bool leads = &d == mesh.directions().data();
    const auto held = reduction.held.find(d.axis);
    const bool by_width = (reduction.integrated & only(d.axis)) != 0 ||
                          (reduction.atom && reduction.atom->axis == d.axis);
    std::vector<double> along(d.count,
                              remains || by_width ? 1 : 1.0 / static_cast<double>(d.count));
    if (held != reduction.held.end()) along = weights_at(cell_rule(d.cells).nodes, held->second);
    if (std::ssize(along) > d.count) along[0] += along.back();
    const Range own = leads ? mesh.rows() : Range{0, d.count};
    for (Index i = 0; i < mesh.size(); ++i) {
      weights_[i] *= along[mesh.position(i, d)] * (by_width ? d.weight[i] : 1);
      if (remains) targets_[i] = targets_[i] * own.size() + mesh.position(i, d) - own.begin;
    }
    if (remains) places_ *= own.size();
    if (remains && leads) spans_ranks_ = false;
  }

  const std::optional<int> time = scene.problem.domain.time_axis();
  if (!time || (reduction.remaining() & only(*time)) != 0) return;
  std::vector<double> middles;
  for (int k = 0; k < scene.steps(); ++k) {
    middles.push_back(std::midpoint(scene.times()[k], scene.times()[k + 1]));
    time_weights_.push_back((reduction.integrated & only(*time)) != 0 ? scene.step(k)
                                                                      : 1.0 / scene.steps());
  }
  if (reduction.held.contains(*time)) time_weights_ = weights_at(middles, reduction.held.at(*time));
}

std::vector<double> Reducer::evaluate() {
  const std::span<const double> argument = argument_.evaluate().values();
  std::vector<double> result(argument.begin(), argument.end());
  if (smoother_) {
    smoother_->apply(result);
    return result;
  }
  std::vector<double> sums(places_ + 1);
  for (std::size_t i = 0; i < argument.size(); ++i) {
    if (weights_[i] == 0) continue;
    sums[targets_[i]] += weights_[i] * argument[i];
    sums.back() += weights_[i] * std::abs(argument[i]);
  }
  if (spans_ranks_) scene_.mesh.comm().sum(sums);
  magnitude_ = sums.back();
  if (uniform_) return {sums[0]};
  for (std::size_t i = 0; i < result.size(); ++i) result[i] = sums[targets_[i]];
  return result;
}

}  // namespace throng::upwind
