#include "chart.hpp"

#include <cmath>
#include <numeric>

#include "throng/base/random.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/shape/neighbours.hpp"
#include "throng/shape/shape.hpp"
#include "throng/space/grid_field.hpp"

namespace throng {
namespace {

/// By the dimension of space. Linear interpolation of a few waves then errs by 1e-6, 1e-3 and 1e-2
/// at the most, and by far less in the mean.
constexpr std::array lattice_cells{0, 2048, 192, 48};
constexpr std::array time_knots{0, 256, 96, 32};
/// The values of the times that are tabulated at once.
constexpr Index most_table_values = 1 << 23;
/// Metropolis's steps for one draw, whose lengths cycle through halvings of the box.
constexpr int chain_steps = 600;
constexpr int chain_scales = 6;

const GridField* distribution_of(const Solution& solution, int field) {
  const auto* grid = dynamic_cast<const GridField*>(solution.fields[field].field.get());
  return grid != nullptr && grid->layout().cumulative ? grid : nullptr;
}

void require_readable(const Problem& form, std::vector<Expr> pending) {
  while (!pending.empty()) {
    for (const Expr& leaf : probes(std::exchange(pending, {}))) {
      const std::optional<int> number = Reduction::number(leaf);
      if (!number) continue;
      if (form.reductions[*number].smoother)
        throw InputError("on the fd route, players cannot be simulated in a smoothed crowd");
      pending.push_back(form.reductions[*number].argument);
    }
  }
}

}  // namespace

Chart::Chart(const Problem& form, const Solution& solution)
    : form_(form), solution_(solution), time_(form.domain.time_axis()) {
  const Domain& domain = form.domain;
  for (int a = 0; a < domain.size(); ++a) {
    if (domain[a].spatial()) space_.push_back(a);
  }
  for (const Population& crowd : form.populations)
    width_ = std::max(width_, rate(std::ssize(crowd.game.value().player.switches)));
  std::vector<Expr> terminal;
  for (const Population& crowd : form.populations) {
    const Game& game = crowd.game.value();
    const Game::Player& player = game.player;
    const auto row = rows_.insert(rows_.end(), width_, 0);
    row[cost] = player.running_cost;
    row[discount] = game.discount;
    row[last_cost] = player.stopping_cost.value_or(0);
    if (player.stopping_cost) {
      row[margin] = *player.stopping_cost - player.prospect;
      row[density] = form.plain_field(crowd.density);
    }
    for (Index d = 0; d < std::ssize(space_); ++d) {
      row[drift(d)] = crowd.drift[space_[d]];
      row[viscosity(d)] = crowd.viscosity[space_[d]];
    }
    for (Index j = 0; j < std::ssize(player.switches); ++j) row[rate(j)] = player.switches[j].rate;
    terminal.push_back(player.terminal_cost);
  }
  require_readable(form, rows_);
  require_readable(form, terminal);
  if (space_.size() >= lattice_cells.size()) return;

  const auto* own = dynamic_cast<const GridField*>(solution.fields[1].field.get());
  for (const int a : space_) {
    const Axis& axis = solution.domain[a];
    lattice_.push_back(own != nullptr && own->layout().cumulative
                           ? own->layout().axes[a]
                           : GradedAxis{axis.low, axis.high, lattice_cells[space_.size()]});
    nodes_ *= lattice_.back().cells + 1;
  }
  const int spans = time_ ? time_knots[space_.size()] : 0;
  for (int k = 0; k <= spans && time_; ++k)
    knots_.push_back(
        std::lerp(domain[*time_].low, domain[*time_].high, cluster(1.0 * k / spans, 0.5)));
  if (!time_) knots_ = {0};
  if (domain.shape) measure_distances();
}

Grid Chart::grid_at(std::vector<double> times) const {
  Grid grid{std::vector<std::vector<double>>(form_.domain.size())};
  if (time_) grid.axes[*time_] = std::move(times);
  for (std::size_t d = 0; d < space_.size(); ++d)
    grid.axes[space_[d]] = cell_rule(lattice_[d]).nodes;
  return grid;
}

std::vector<double> Chart::tabulate(std::span<const Expr> rows, std::vector<double> times,
                                    const Solution& solution) const {
  const Index count = time_ ? std::ssize(times) : 1;
  if (form_.domain.shape) return tabulate_in_shape(rows, times, solution);
  const Grid grid = grid_at(std::move(times));
  const Matrix all = solution.comm().gather(Readout(form_, solution, true).evaluate(rows, grid));
  Index faster = 1;  // The points between two times.
  for (int a = time_.value_or(0) + 1; time_ && a < form_.domain.size(); ++a)
    faster *= std::ssize(grid.axes[a]);
  std::vector<double> table(all.values().size());
  for (Index i = 0; i < all.rows(); ++i) {
    const Index node = i / (faster * count) * faster + i % faster;
    const Index first = (i / faster % count * nodes_ + node) * all.columns();
    for (Index c = 0; c < all.columns(); ++c)
      table[first + c] = std::isfinite(all(i, c)) ? all(i, c) : 0;
  }
  return table;
}

std::vector<double> Chart::tabulate_in_shape(std::span<const Expr> rows,
                                             std::span<const double> times,
                                             const Solution& solution) const {
  const Comm& comm = solution.comm();
  const Index count = time_ ? std::ssize(times) : 1;
  const Range mine = comm.share(std::ssize(stand_ins_));
  Matrix points(mine.size() * count, form_.domain.size());
  for (Index i = 0; i < points.rows(); ++i) {
    if (time_) points(i, *time_) = times[i % count];
    for (std::size_t d = 0; d < space_.size(); ++d)
      points(i, space_[d]) = stand_ins_[mine.begin + i / count].second[d];
  }
  const Matrix all = comm.gather(Readout(form_, solution, true).evaluate(rows, points));
  std::vector<double> table(count * nodes_ * all.columns());
  for (Index i = 0; i < all.rows(); ++i) {
    const Index first = (i % count * nodes_ + stand_ins_[i / count].first) * all.columns();
    for (Index c = 0; c < all.columns(); ++c)
      table[first + c] = std::isfinite(all(i, c)) ? all(i, c) : 0;
  }
  return table;
}

void Chart::measure_distances() {
  const Shape& shape = *form_.domain.shape;
  const double spacing = shape.size() / (shape.dimension() > 2 ? 100 : 2000);
  const auto rule = shape.wall_rule(Spacing(spacing));
  std::array<std::vector<Point>, 2> marks;
  for (const WallPoint& wall : rule->nodes) {
    if (std::ranges::count(form_.populations[0].exits, shape.name(wall.face), &Face::name) > 0)
      marks[0].push_back(wall.point);
    marks[1].push_back(wall.point - 1e-3 * spacing * wall.normal);
  }
  const Matrix points = grid_at({0}).points({0, nodes_});
  distances_.assign(nodes_, {shape.size(), shape.size()});
  Neighbours::Found found;
  const double reach = 2 * shape.size() / lattice_[0].cells;
  for (const int kind : {0, 1}) {
    if (marks[kind].empty()) continue;
    const Neighbours near(std::move(marks[kind]));
    for (Index i = 0; i < nodes_; ++i) {
      const Point p = shape.place(points, i);
      near.nearest(p, 1, found);
      // Signed, so that interpolation finds the wall.
      distances_[i][kind] = (shape.nearly_holds(p) ? 1 : -1) * std::sqrt(found.squares[0]);
      if (kind == 1 && distances_[i][1] > -reach)
        stand_ins_.emplace_back(i, shape.holds(p) ? p : near.points()[found.numbers[0]]);
    }
  }
  // Beyond a wall that is no exit, the way to the exit is still ahead.
  for (auto& [to_exit, to_wall] : distances_)
    to_exit = std::abs(to_exit) > 1.001 * std::abs(to_wall) + spacing ? std::abs(to_exit) : to_exit;
}

void Chart::load_knots(Index first) {
  const Index at_once = std::max<Index>(most_table_values / (nodes_ * std::ssize(rows_)), 2);
  loaded_ = {first, std::min(first + at_once, std::ssize(knots_))};
  table_ =
      tabulate(rows_, {knots_.begin() + loaded_.begin, knots_.begin() + loaded_.end}, solution_);
  for (Index i = 0; !distances_.empty() && i < std::ssize(table_) / width_; ++i) {
    const auto [to_exit, to_wall] = distances_[i / std::ssize(form_.populations) % nodes_];
    table_[i * width_ + exit_distance] = to_exit;
    table_[i * width_ + wall_distance] = to_wall;
  }
}

template <int Dimension>
void Chart::interpolate(std::span<const double> table, Index width, Range columns,
                        const Party& party, MatrixView result) const {
  const Index node_size = std::ssize(form_.populations) * width;
  for (Index i = 0; i < result.rows; ++i) {
    std::array<double, 1 << Dimension> shares{1};
    std::array<Index, 1 << Dimension> places{party.states[i] * width};
    Index stride = node_size;
    for (int k = 0; k < Dimension; ++k) {
      const GradedAxis& axis = lattice_[Dimension - 1 - k];
      const double x = party.positions(i, space_[Dimension - 1 - k]);
      const double s =
          axis.cells * (axis.graded[0] || axis.graded[1]
                            ? axis.parameter(x)
                            : std::clamp((x - axis.low) / (axis.high - axis.low), 0.0, 1.0));
      const int cell = std::min(static_cast<int>(s), axis.cells - 1);
      for (int near = 0; near < 1 << k; ++near) {
        places[near] += cell * stride;
        places[near + (1 << k)] = places[near] + stride;
        shares[near + (1 << k)] = shares[near] * (s - cell);
        shares[near] *= 1 - (s - cell);
      }
      stride *= axis.cells + 1;
    }
    for (Index c = columns.begin; c < columns.end; ++c) {
      double sum = 0;
      for (int k = 0; k < 1 << Dimension; ++k) sum += shares[k] * table[places[k] + c];
      result(i, c) = sum;
    }
  }
}

void Chart::look_up(std::span<const double> table, Range columns, const Party& party,
                    MatrixView result) const {
  const auto own = std::array{&Chart::interpolate<1>, &Chart::interpolate<2>,
                              &Chart::interpolate<3>}[lattice_.size() - 1];
  (this->*own)(table, result.columns, columns, party, result);
}

Matrix Chart::read_directly(std::span<const Expr> rows, double time, const Party& party) const {
  Matrix points = party.positions;
  if (time_) std::ranges::fill(points.column(*time_), time);
  for (const int a : space_) {
    for (double& x : points.column(a))
      x = std::clamp(x, solution_.domain[a].low, solution_.domain[a].high);
  }
  const Matrix all = Readout(form_, solution_, true).evaluate(rows, points);
  Matrix own(all.rows(), all.columns() / std::ssize(form_.populations));
  for (Index c = 0; c < own.columns(); ++c) {
    for (Index i = 0; i < own.rows(); ++i) own(i, c) = all(i, party.states[i] * own.columns() + c);
  }
  return own;
}

void Chart::read(double time, const Party& party, Matrix& result, bool drifts_only) {
  if (!charted()) {
    result = read_directly(rows_, time, party);
    return;
  }
  if (result.rows() != party.positions.rows() || result.columns() != width_)
    result = Matrix(party.positions.rows(), width_);
  if (!time_ && table_.empty()) load_knots(0);
  if (time_ && std::exchange(slice_time_, time) != time) {
    const Index k = std::clamp<Index>(std::ranges::upper_bound(knots_, time) - knots_.begin() - 1,
                                      0, std::ssize(knots_) - 2);
    if (!loaded_.contains(k) || !loaded_.contains(k + 1)) load_knots(k);
    slice_.resize(nodes_ * rows_.size());
    const double* before = &table_[(k - loaded_.begin) * slice_.size()];
    const double* after = before + slice_.size();
    const double part = (time - knots_[k]) / (knots_[k + 1] - knots_[k]);
    for (std::size_t i = 0; i < slice_.size(); ++i)
      slice_[i] = before[i] + part * (after[i] - before[i]);
  }
  look_up(time_ ? slice_ : table_, drifts_only ? Range{drift(0), viscosity(0)} : Range{0, width_},
          party, result);
}

std::vector<double> Chart::terminal_costs(const Party& party) {
  Matrix result(party.positions.rows(), 1);
  if (time_) {
    std::vector<Expr> rows;
    rows.reserve(form_.populations.size());
    for (const Population& crowd : form_.populations)
      rows.push_back(crowd.game.value().player.terminal_cost);
    const double end = form_.domain[*time_].high;
    if (charted()) {
      look_up(tabulate(rows, {end}, solution_), {0, 1}, party, result);
    } else {
      result = read_directly(rows, end, party);
    }
  }
  return {result.values().begin(), result.values().end()};
}

std::vector<Expr> Chart::first_densities() const {
  std::vector<Expr> rows;
  for (const Population& crowd : form_.populations) {
    const std::optional<Expr>& stated = crowd.game.value().initial_density;
    const bool lumpy = distribution_of(solution_, crowd.density) != nullptr;
    rows.push_back(stated && !lumpy ? *stated : form_.plain_field(crowd.density));
  }
  return rows;
}

/// Over the cells of the nodes, in each state.
std::vector<double> Chart::cumulative_masses() const {
  Solution lumped = solution_;
  for (const Population& crowd : form_.populations) {
    if (const GridField* own = distribution_of(solution_, crowd.density))
      lumped.fields[crowd.density].field =
          own->read_as(std::vector(form_.domain.size(), GridField::Reading::lumped));
  }
  std::vector<double> masses = tabulate(first_densities(), {knots_[0]}, lumped);
  const Index states = std::ssize(form_.populations);
  for (Index i = 0; i < std::ssize(masses); ++i) {
    double volume = 1;
    Index rest = i / states;
    for (Index d = std::ssize(lattice_) - 1; d >= 0; rest /= lattice_[d--].cells + 1)
      volume *= lattice_[d].width(rest % (lattice_[d].cells + 1));
    masses[i] = std::max(masses[i], 0.0) * volume;
  }
  std::partial_sum(masses.begin(), masses.end(), masses.begin());
  if (!(masses.back() > 0)) throw InputError("the first crowd has no players");
  return masses;
}

Party Chart::draw(std::span<const std::uint64_t> streams) const {
  if (!charted()) return draw_by_chains(streams);
  constexpr int most_draws = 1000;
  const std::vector<double> below = cumulative_masses();
  const Index states = std::ssize(form_.populations);
  const Shape* shape = form_.domain.shape.get();
  Party party{Matrix(std::ssize(streams), form_.domain.size()), std::vector<int>(streams.size())};
  for (Index i = 0; i < std::ssize(streams); ++i) {
    std::uint64_t drawn = 0;
    for (int attempt = 0; attempt < most_draws; ++attempt) {
      const double level = below.back() * random_uniform(streams[i], drawn++);
      Index rest = std::ranges::lower_bound(below, level) - below.begin();
      party.states[i] = static_cast<int>(rest % states);
      rest /= states;
      for (Index d = std::ssize(lattice_) - 1; d >= 0; rest /= lattice_[d--].cells + 1) {
        const Index node = rest % (lattice_[d].cells + 1);
        party.positions(i, space_[d]) =
            lattice_[d].edge(node) + lattice_[d].width(node) * random_uniform(streams[i], drawn++);
      }
      if (shape == nullptr || shape->holds(shape->place(party.positions, i))) break;
    }
  }
  return party;
}

Party Chart::draw_by_chains(std::span<const std::uint64_t> streams) const {
  const std::vector<Expr> densities = first_densities();
  const double start = time_ ? form_.domain[*time_].low : 0;
  Party party{Matrix(std::ssize(streams), form_.domain.size()), std::vector<int>(streams.size())};
  std::vector<double> heights(streams.size());
  const std::uint64_t draws = space_.size() + 2;
  for (int step = 0; step < chain_steps; ++step) {
    Party proposed = party;
    std::vector<bool> inside(streams.size(), true);
    for (Index i = 0; i < std::ssize(streams); ++i) {
      std::uint64_t drawn = step * draws;
      for (const int a : space_) {
        const Axis& axis = form_.domain[a];
        double& x = proposed.positions(i, a);
        const double u = random_uniform(streams[i], drawn++);
        x = heights[i] > 0 ? x + std::ldexp(axis.length() * (u - 0.5), -(step % chain_scales))
                           : axis.low + u * axis.length();
        if (axis.periodic()) x -= axis.length() * std::floor((x - axis.low) / axis.length());
        inside[i] = inside[i] && x >= axis.low && x <= axis.high;
      }
      proposed.states[i] = static_cast<int>(static_cast<double>(densities.size()) *
                                            random_uniform(streams[i], drawn));
    }
    const Matrix found = read_directly(densities, start, proposed);
    for (Index i = 0; i < std::ssize(streams); ++i) {
      if (!inside[i] ||
          !(found(i, 0) >= heights[i] * random_uniform(streams[i], (step + 1) * draws - 1)))
        continue;
      heights[i] = found(i, 0);
      party.states[i] = proposed.states[i];
      for (const int a : space_) party.positions(i, a) = proposed.positions(i, a);
    }
  }
  return party;
}

}  // namespace throng
