// Which nodes a stencil takes.
#include <numbers>

#include "throng/base/random.hpp"
#include "throng/space/cloud.hpp"

namespace throng {
namespace {

/// Nodes whose distances agree to this part are equally near: a stencil takes all of them or none.
constexpr double tie = 1e-7;
/// A ghost within so many spacings of a nearer node adds nothing but noise.
constexpr double crowded = 0.3;
/// In the tip of a cusp only the walls have nodes, and they stop short of it with no condition. A
/// high degree would follow a source in the tip so closely that nothing excludes one.
constexpr int tip_degree = 2;
/// The numbers that the known factors may take up, 100 MB.
constexpr Index most_known_numbers = 12'500'000;

/// In spacings, of a ball that holds so many nodes.
double ball_radius(int dimension, double count) {
  constexpr std::array unit_volumes{2.0, std::numbers::pi, 4 * std::numbers::pi / 3};
  return std::pow(count / unit_volumes[dimension - 1], 1.0 / dimension);
}

}  // namespace

Derivatives Stencil::in_unit_ball(Derivatives factors) const {
  for (std::size_t c = 1; c < factors.size(); ++c)
    factors[c] /= std::cmp_less_equal(c, gp->dimension()) ? radius : radius * radius;
  return factors;
}

void Stencil::covariances(const Point& x, const Derivatives& factors,
                          std::span<double> result) const {
  if (length(x - centre) < radius)
    return gp->covariances(1 / radius * (x - centre), in_unit_ball(factors), result);
  // In the tip of a cusp, which has no nodes, the field goes on as a plane.
  Derivatives plane = factors;
  for (int a = 0; a < gp->dimension(); ++a) plane[1 + a] += factors[0] * (x - centre)[a];
  gp->covariances({}, in_unit_ball(plane), result);
}

void Stencil::weigh(const Point& x, const Derivatives& factors, std::span<double> weights) const {
  if (x != centre) {
    Matrix right(gp->size(), 1);
    covariances(x, factors, right.column(0));
    gp->solve(right);
    std::ranges::copy(right.column(0).first(weights.size()), weights.begin());
    return;
  }
  const Derivatives unit = in_unit_ball(factors);
  const Matrix& known = gp->at_centre();
  std::ranges::fill(weights, 0);
  for (Index c = 0; c < known.columns(); ++c) {
    for (Index j = 0; j < known.rows() && unit[c] != 0; ++j) weights[j] += unit[c] * known(j, c);
  }
}

int Cloud::stencil_size(int dimension, int degree) {
  int polynomials = 1;
  for (int a = 1; a <= dimension; ++a) polynomials = polynomials * (degree + a) / a;
  // In three dimensions a ball of twice as many is already wide, and dear.
  return (dimension > 2 ? 4 : 5) * polynomials / 2;
}

/// A node serves the stencils within so many of its own spacings: those at a convex corner reach
/// twice as far as others.
double Cloud::reach() const {
  constexpr double over_usual = 2.8;
  return over_usual * ball_radius(shape_->dimension(), stencil_size(shape_->dimension(), degree_));
}

/// Equally near nodes go in the order of their places, so that a pattern repeats exactly.
void Cloud::order_ties() const {
  const std::span<const Point> places = tree_->points();
  for (std::size_t first = 0, end = 0; first < found_.numbers.size(); first = end) {
    while (end < found_.numbers.size() && found_.squares[end] <= found_.squares[first] * (1 + tie))
      ++end;
    std::sort(found_.numbers.begin() + first, found_.numbers.begin() + end,
              [&](std::uint32_t i, std::uint32_t j) {
                return inner(places[i] - places[j], {1, 0.0137, 0.000173}) < 0;
              });
  }
}

/// Finds the nodes within a radius, in the order of their squared distance over their spacing to
/// the power 3/2. By distance alone a stencil would lean to where the nodes are dense, and reach
/// into the corner that they are graded towards.
void Cloud::find_candidates(const Point& at, double spacing, double radius) const {
  const auto measure = [&](double square, double h) { return square / (h * std::sqrt(h)); };
  const double coarsest =
      std::min(spacing + spacing_.grading() * (radius + spacing), spacing_.largest());
  const double complete = measure(radius * radius, coarsest);
  tree_->within(at, radius, found_.numbers);
  ranked_.clear();
  for (const std::uint32_t j : found_.numbers) {
    const Point offset = tree_->points()[j] - at;
    const double own = measure(inner(offset, offset), seen_[j].spacing);
    if (own < complete) ranked_.emplace_back(own, j);
  }
  std::ranges::sort(ranked_);
  found_.squares.resize(ranked_.size());
  found_.numbers.resize(ranked_.size());
  for (std::size_t n = 0; n < ranked_.size(); ++n)
    std::tie(found_.squares[n], found_.numbers[n]) = ranked_[n];
  order_ties();
}

void Cloud::choose_nodes(const Point& at, const Point& eye, std::size_t count, Omit omit,
                         Stencil& result) const {
  constexpr double wider = 1.25;
  // A wall's nodes and ghosts lie in two sheets, and a polynomial needs more sheets than its
  // degree.
  const double wall_share = shape_->dimension() > 2 ? 0.25 : 0.8;
  const std::span<const Point> places = tree_->points();
  const double far = reach();
  // Around a corner, the ghost of one wall would otherwise take the place of the other's own.
  const auto behind = [&](std::uint32_t j) {
    const Point out = places[j] - seen_[j].eye;
    return seen_[j].ghost && inner(places[j] - eye, out) <
                                 Node::ghost_depth * seen_[j].spacing * length(out) * (1 - tie);
  };
  std::vector<std::uint32_t>& chosen = result.nodes;
  const double h = spacing_(at);
  const double usual = ball_radius(shape_->dimension(), static_cast<double>(count));
  for (double searched =
           wider * usual * h * (h < spacing_.largest() ? 1 + spacing_.grading() * usual / 2 : 1);
       ; searched *= wider) {
    find_candidates(at, h, searched);
    const bool walled =
        std::ranges::any_of(found_.numbers, [&](std::uint32_t j) { return seen_[j].near_wall; });
    Cell around{eye, eye};
    for (std::size_t n = 0; walled && n < found_.numbers.size(); ++n)
      around = around.joined({seen_[found_.numbers[n]].eye, seen_[found_.numbers[n]].eye});
    // The box itself hides nothing; beyond the end of a periodic axis lie the solids of its start.
    const bool obstructed =
        walled && (shape_->obstructed(around) || shape_->box().joined(around) != shape_->box());
    chosen.clear();
    double taken = 0;
    double last = 0;
    double radius = 0;
    bool full = false;
    for (std::size_t n = 0; n < found_.numbers.size(); ++n) {
      full = taken >= static_cast<double>(count) && found_.squares[n] > last * (1 + 2 * tie);
      if (full) break;
      const std::uint32_t j = found_.numbers[n];
      const Seen& node = seen_[j];
      const double distance = length(places[j] - at);
      const auto crowds = [&](std::uint32_t i) {
        const Point gap = places[i] - places[j];
        return (node.ghost || seen_[i].ghost) &&
               inner(gap, gap) < std::pow(crowded * node.spacing, 2);
      };
      if ((omit == Omit::ghosts && node.ghost) || (omit == Omit::itself && distance == 0) ||
          distance > far * node.spacing)
        continue;
      if (walled && (behind(j) || std::ranges::any_of(chosen, crowds) ||
                     (obstructed && !shape_->clear(eye, node.eye))))
        continue;
      chosen.push_back(j);
      last = taken < static_cast<double>(count) ? found_.squares[n] : last;
      taken += node.near_wall ? wall_share : 1;
      radius = std::max(radius, distance);
    }
    result.radius = radius > 0 ? radius : 1;
    if (full || searched > far * std::min(3 * h, spacing_.largest())) return;
  }
}

/// Null if it is not sound.
std::shared_ptr<const LocalGp> Cloud::condition(const Stencil& stencil) const {
  constexpr double resolution = 0x1p32;  // Of an offset, in the key.
  std::vector<Point> offsets;
  offsets.reserve(stencil.nodes.size());
  std::uint64_t key = random_bits(stencil.degree, stencil.corner);
  const auto unit = [&](const Point& p) { return 1 / stencil.radius * (p - stencil.centre); };
  for (const double x : stencil.corner < 0 ? Point{} : stencil.centre)
    key = random_bits(key, std::bit_cast<std::uint64_t>(x));
  for (const std::uint32_t j : stencil.nodes) {
    for (const double x : offsets.emplace_back(unit(tree_->points()[j])))
      key = random_bits(key, std::llrint(x * resolution));
  }
  if (const auto found = known_.find(key); found != known_.end()) return found->second;
  std::optional<LocalGp::Corner> corner;
  if (stencil.corner >= 0) {
    const auto& [tip, power] = singularities_[stencil.corner];
    corner = {{unit(tip), power}, unit(stencil.eye)};
    for (const std::uint32_t j : stencil.nodes) {
      const Point way = seen_[j].eye - tip;
      corner->angles.push_back(LocalGp::angle_between(stencil.eye - tip, way) +
                               LocalGp::angle_between(way, tree_->points()[j] - tip));
    }
  }
  auto gp = std::make_shared<const LocalGp>(std::move(offsets), shape_->dimension(), stencil.degree,
                                            std::move(corner));
  if (!gp->sound()) gp.reset();
  // Beyond the limit, a pattern is kept only once it has come twice in a row, as a lattice's do.
  const bool repeats = std::exchange(last_key_, key) == key;
  if (known_numbers_ < most_known_numbers * (repeats ? 1.25 : 1)) {
    known_.emplace(key, gp);
    known_numbers_ += gp ? gp->size() * gp->size() : 0;
  }
  return gp;
}

/// The nearest, unless it is so far that the polynomials follow its power closely.
int Cloud::corner_for(const Stencil& stencil) const {
  constexpr double least_remainder = 1e-3;
  int nearest = -1;
  double least = stencil.radius * std::pow(least_remainder, -1.0 / (degree_ + 1));
  for (int c = 0; c < std::ssize(singularities_); ++c) {
    const double distance = length(singularities_[c].point - stencil.centre);
    if (distance < least * (1 - tie)) std::tie(nearest, least) = std::pair(c, distance);
  }
  return nearest;
}

Stencil Cloud::stencil(const Point& at, const Point& eye, int degree, Omit omit) const {
  Stencil result{.centre = at, .eye = eye, .degree = degree};
  // More nodes may determine the mean where the usual ones do not; or else it gets fewer terms.
  for (const int size = stencil_size(shape_->dimension(), degree);
       const int count : {size, size + size / 2}) {
    choose_nodes(at, eye, count, omit, result);
    const auto on_wall = [&](std::uint32_t j) { return seen_[j].near_wall; };
    if (degree > tip_degree && !result.nodes.empty() && std::ranges::all_of(result.nodes, on_wall))
      return stencil(at, eye, tip_degree, omit);
    result.corner = corner_for(result);
    if (result.nodes.empty() || (result.gp = condition(result))) return result;
  }
  while (!result.gp && (result.corner >= 0 || result.degree > 0)) {
    result.degree -= std::exchange(result.corner, -1) < 0 ? 1 : 0;
    result.gp = condition(result);
  }
  return result;
}

Stencil Cloud::stencil(std::uint32_t node) const {
  Stencil& known = stencils_[node];
  if (known.nodes.empty()) {
    Stencil fresh = stencil(tree_->points()[node], seen_[node].eye, degree_, Omit::nothing);
    known = fresh;
    known.gp.reset();  // It counts against the limit, or is not kept.
    return fresh;
  }
  Stencil result = known;
  result.gp = condition(result);
  return result;
}

std::optional<Stencil> Cloud::square_stencil(Index node) const {
  constexpr std::size_t square = 9;
  if (shape_->dimension() != 2) return std::nullopt;
  Stencil result{.centre = nodes_[node].point, .eye = seen_[node].eye, .degree = 2};
  choose_nodes(result.centre, result.eye, square, Omit::nothing, result);
  Point lean{};
  for (const std::uint32_t j : result.nodes) {
    if (seen_[j].near_wall) return std::nullopt;
    lean = lean + (tree_->points()[j] - result.centre);
  }
  if (result.nodes.size() != square || length(lean) > tie * result.radius) return std::nullopt;
  result.gp = condition(result);
  return result.gp ? std::optional(std::move(result)) : std::nullopt;
}

std::optional<std::uint32_t> Cloud::nearest(const Point& p) const {
  const std::optional<Point> eye = shape_->just_inside(p);
  if (!eye) return std::nullopt;
  for (const std::size_t asked : {6, 96}) {
    tree_->nearest(p, asked, found_);
    order_ties();
    for (std::size_t n = 0; n < found_.numbers.size(); ++n) {
      const Seen& node = seen_[found_.numbers[n]];
      // The last ones may tie with some that were not found.
      if (found_.numbers.size() == asked && found_.squares[n] * (1 + tie) >= found_.squares.back())
        break;
      if (!node.ghost && shape_->clear(*eye, node.eye)) return found_.numbers[n];
    }
  }
  // The tip of a cusp curves out of sight.
  const auto real =
      std::ranges::find_if(found_.numbers, [&](std::uint32_t j) { return !seen_[j].ghost; });
  return real == found_.numbers.end() ? std::nullopt : std::optional(*real);
}

}  // namespace throng
