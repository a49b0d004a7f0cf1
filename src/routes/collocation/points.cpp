#include "patches.hpp"

#include "throng/base/random.hpp"
#include "throng/parallel/exchange.hpp"
#include "throng/shape/shape.hpp"

namespace throng {

Index face_count(const Problem& problem, const Plan& plan, const Face& face) {
  constexpr Index fewest = 8;
  if (face.end) return plan.points.boundary;
  const int space = problem.domain.shape->dimension();
  const double side = std::pow(problem.domain.volume(), (space - 1.0) / space);
  return std::max(whole(plan.points.boundary * problem.geometry->measure(face) / side), fewest);
}

Sample sample_points(const Comm& comm, const Problem& problem, const Plan& plan,
                     const Region& region) {
  const Domain box = slice(plan.domain, region);
  const PointPlan& points = plan.points;
  const End* end = region.face && region.face->end ? &*region.face->end : nullptr;
  if (points.layout == Layout::grid) {
    std::vector<int> counts = points.grid;
    if (end && points.boundary > 0) {
      std::vector<double> needs(counts.begin(), counts.end());
      needs[end->axis] = 0;
      counts = apportion(needs, points.boundary);
    }
    return tensor_sample(comm.part(), box, [&](int a) {
      return even_rule(counts[a], box[a].periodic() ? 0 : 0.5, points.clustering[a]);
    });
  }
  const std::uint64_t seed = random_bits(points.seed, end ? 1 + 2 * end->axis + end->high : 0);
  const Index count = region.face   ? face_count(problem, plan, *region.face)
                      : region.time ? points.boundary
                                    : points.interior;
  Sample sample = problem.geometry->scatter(comm.part(), region, points.layout, seed, count);
  for (int a = 0; a < box.size(); ++a) {
    if (points.clustering[a] == 0 || box[a].flat()) continue;
    for (double& x : sample.points.column(a)) {
      x = std::lerp(box[a].low, box[a].high,
                    cluster((x - box[a].low) / box[a].length(), points.clustering[a]));
    }
  }
  return sample;
}

void add_adaptive_points(const Comm& comm, const Problem& problem, const Solution& guide,
                         Index count, Sample& sample) {
  constexpr std::uint64_t seed = 0x776f727374;
  // Candidates compete in small groups, so that the choice follows the residual but spreads out.
  constexpr Index group = 8;
  const Evaluation fresh(
      System(problem.equation_rows(), value_operators(problem)),
      problem.geometry->scatter(comm.part(), {}, Layout::sobol, seed, group * count), guide);
  const Matrix residual = fresh.results();
  const auto rows = balance(comm, problem, fresh.system, fresh.inputs(), fresh.sample.weights);
  Matrix scored(residual.rows(), problem.domain.size() + 1);
  copy(fresh.sample.points, scored.view().column_block({1, scored.columns()}));
  for (Index i = 0; i < residual.rows(); ++i) {
    for (Index e = 0; e < residual.columns(); ++e) {
      scored(i, 0) = std::max(scored(i, 0), std::abs(residual(i, e)) / (rows[e].terms + 1e-300));
    }
  }
  const Range mine = comm.share(count);
  Matrix all(group * mine.size(), scored.columns());  // This rank's groups, whole.
  const Block have = Block::dense({{0, scored.columns()}, comm.share(group * count)});
  const Block want = Block::dense({{0, scored.columns()}, {group * mine.begin, group * mine.end}});
  Exchange(comm, {&have, 1}, {&want, 1}).forward(scored.values(), all.values());
  const Index before = sample.points.rows();
  Matrix points(before + mine.size(), problem.domain.size());
  copy(sample.points, points.view().row_block({0, before}));
  for (Index n = 0; n < mine.size(); ++n) {
    const std::span<const double> scores = all.column(0).subspan(group * n, group);
    const Index best = group * n + (std::ranges::max_element(scores) - scores.begin());
    for (Index a = 0; a < points.columns(); ++a) points(before + n, a) = all(best, a + 1);
  }
  sample.weights.resize(points.rows());
  sample = {std::move(points), std::move(sample.weights), sample.total + count};
}

}  // namespace throng
