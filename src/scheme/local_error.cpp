#include "local_error.hpp"
#include "throng/shape/shape.hpp"

#include <cmath>
#include <numbers>

namespace throng {

/// One row at one point.
class LocalErrors::Point {
 public:
  Point(const LocalErrors& owner, const Evaluation& at, const Rows& rows)
      : owner_(owner), at_(at), rows_(rows), entries_(at.system.rows()) {
    const auto all = at.system.entries();
    for (Index k = 0; k < std::ssize(all); ++k) {
      if (all[k].column >= std::ssize(at.system.operators())) continue;
      const Operator& op = at.system.operators()[all[k].column];
      if (op.filter.local()) entries_[all[k].row].emplace_back(k, &op);
    }
  }

  /// The error that a residual with these wave numbers implies, if the row responds by at least
  /// `least` times what it does to the longest waves. `alone` lays it all on the row's own field.
  [[nodiscard]] double error(std::span<const double> waves, double least, bool alone) const {
    constexpr double faint =
        1e-3;  // A response below this part of a row's terms determines nothing.
    const Balance& balance = rows_.balances[row];
    const int own = rows_.fields[row];
    alone = alone && own >= 0 && balance.response[own] * unit(own) > faint * balance.terms;
    double response = 0;
    double smooth = 0;
    double weight = 0;
    bool logarithm = true;
    for (const auto& [k, op] : entries_[row]) {
      const int f = op->field;
      if (alone && f != own) continue;
      response += std::abs(slopes(0, k)) * symbol(*op, waves) * unit(f);
      smooth = std::max(smooth, balance.response[f] * unit(f));
      if (own >= 0 && f != own) continue;
      logarithm = logarithm && owner_.problem_.fields[f].logarithmic;
      if (logarithm) weight = std::max(weight, std::exp(at_.values(index, f)) / owner_.sizes_[f]);
    }
    if (smooth == 0) return 0;
    const double change = residual / std::max(response, least * smooth);
    if (!logarithm) return std::abs(change);
    // A condition tells on which side the truth lies; an equation does not.
    return weight * std::abs(std::expm1(own < 0 ? -change : -std::abs(change)));
  }

  /// Sets `sums` to what error() divides a row's residuals by, at the least, at a batch of points.
  /// False if it does more than divide.
  bool respond(int number, const Matrix& waves, ConstMatrixView all_slopes,
               std::span<double> sums) const {
    std::ranges::fill(sums, 0);
    std::vector<double> product(all_slopes.rows);
    for (const auto& [k, op] : entries_[number]) {
      for (const MultiIndex& term : op->terms) {
        const double size = unit(op->field);
        std::ranges::transform(all_slopes.column(k), product.begin(),
                               [size](double slope) { return size * std::abs(slope); });
        for (int a = 0; a < waves.columns(); ++a) {
          for (int n = 0; n < term[a]; ++n)
            std::ranges::transform(product, waves.column(a), product.begin(), std::multiplies());
        }
        std::ranges::transform(product, sums, sums.begin(), std::plus());
      }
    }
    const int own = rows_.fields[number];
    return own >= 0 ? !owner_.problem_.fields[own].logarithmic : !owner_.problem_.logarithmic();
  }

  /// To point i of a batch. False if the residual is not finite there.
  bool go_to(Range run, Index i, int number, ConstMatrixView residuals,
             ConstMatrixView all_slopes) {
    index = run.begin + i;
    row = number;
    residual = residuals(i, row);
    slopes = all_slopes.row_block({i, i + 1});
    return std::isfinite(residual);
  }

  Index index = 0;
  int row = 0;
  double residual = 0;
  ConstMatrixView slopes;

 private:
  [[nodiscard]] double unit(int f) const {
    return owner_.problem_.fields[f].logarithmic ? 1 : owner_.sizes_[f];
  }

  static double symbol(const Operator& op, std::span<const double> waves) {
    double sum = 0;
    for (const MultiIndex& term : op.terms) {
      double product = 1;
      for (std::size_t a = 0; a < term.size(); ++a) {
        for (int n = 0; n < term[a]; ++n) product *= waves[a];
      }
      sum += product;
    }
    return sum;
  }

  const LocalErrors& owner_;
  const Evaluation& at_;
  const Rows& rows_;
  std::vector<std::vector<std::pair<Index, const Operator*>>> entries_;
};

template <class Visit>
void LocalErrors::for_each_batch(const Evaluation& at, const Rows& rows, const Visit& visit) const {
  Point point(*this, at, rows);
  const Index most = std::min(System::batch, at.values.rows());
  Matrix residuals(most, at.system.rows());
  Matrix slopes(most, std::ssize(at.system.entries()));
  for (const Range run : batches(at.values.rows(), System::batch)) {
    const Range used{0, run.size()};
    at.system.linearize(at.inputs().at(run), residuals.view().row_block(used),
                        slopes.view().row_block(used));
    visit(point, run, residuals.view().row_block(used), slopes.view().row_block(used));
  }
}

template <class Visit>
void LocalErrors::for_each_point(const Evaluation& at, const Rows& rows, const Visit& visit) const {
  for_each_batch(at, rows,
                 [&](Point& point, Range run, ConstMatrixView residuals, ConstMatrixView slopes) {
                   for (Index i = 0; i < run.size(); ++i) {
                     for (int row = 0; row < residuals.columns; ++row) {
                       if (point.go_to(run, i, row, residuals, slopes)) visit(point);
                     }
                   }
                 });
}

LocalErrors::Stretch LocalErrors::stretch(int axis, double x) const {
  const Axis& along = problem_.domain[axis];
  const Slabs& slabs = problem_.slabs;
  if (along.spatial() || slabs.count() < 2) return {along.low, along.length(), 1.0 * modes_[axis]};
  const int slab = slabs.find(x);
  return {slabs.cuts[slab], slabs.width(slab), 1.0 * slabs.degrees[slab]};
}

double LocalErrors::spacing(int axis, double x) const {
  const Axis& along = problem_.domain[axis];
  // Sparse features and scattered points resolve each axis, but not their products.
  if (problem_.domain.size() >= most_tensor_axes && problem_.slabs.count() == 0) return 1;
  const Stretch near = stretch(axis, x);
  return (along.periodic() ? 0.5 : std::numbers::pi / 2) * near.length / along.length() /
         near.modes;
}

AxisSet LocalErrors::too_narrow(const Spot& spot) const {
  const Domain& domain = problem_.domain;
  const double graded =
      problem_.spacing
          ? (*problem_.spacing)(place_in_space(domain, points_of({&spot, 1}, domain.size()), 0))
          : 0;
  AxisSet axes = 0;
  for (int a = 0; a < domain.size(); ++a) {
    const double gap =
        graded > 0 && domain[a].spatial() ? graded / domain[a].length() : spacing(a, spot.point[a]);
    axes |= spot.widths[a] < gap ? only(a) : 0;
  }
  return axes;
}

Matrix LocalErrors::finest_waves(ConstMatrixView points) const {
  Matrix waves(points.rows, points.columns);
  std::vector<double> graded(problem_.spacing ? points.rows : 0);
  throng::Point last{HUGE_VAL};
  for (Index i = 0; i < std::ssize(graded); ++i) {
    const throng::Point p = place_in_space(problem_.domain, points, i);
    graded[i] =
        std::exchange(last, p) == p ? graded[i - 1] : std::numbers::pi / (*problem_.spacing)(p);
  }
  for (int a = 0; a < points.columns; ++a) {
    const Axis& along = problem_.domain[a];
    if (problem_.spacing && along.spatial()) {
      std::ranges::copy(graded, waves.column(a).begin());
      continue;
    }
    if (along.periodic()) {
      std::ranges::fill(waves.column(a), 2 * std::numbers::pi * modes_[a] / along.length());
      continue;
    }
    for (Index first = 0, end = 0; first < points.rows; first = end) {
      const Stretch near = stretch(a, points(first, a));
      end = along.spatial() ? points.rows : first;
      while (end < points.rows && (end == first || points(end, a) == points(first, a))) ++end;
      // A polynomial's waves crowd towards the ends.
      for (Index i = first; i < end; ++i) {
        const double s = (points(i, a) - near.low) * (2 / near.length) - 1;
        waves(i, a) = 2 * near.modes / near.length /
                      std::sqrt(std::max(1 - s * s, 1 / (near.modes * near.modes)));
      }
    }
  }
  return waves;
}

double LocalErrors::resolved(const Comm& comm, const Evaluation& at, const Rows& rows) const {
  const std::vector<bool> counts = inhabited(comm, problem_, at.values);
  std::vector<double> own_waves(problem_.domain.size());
  std::vector<double> responses(System::batch);
  Matrix waves;
  double worst = 0;
  for_each_batch(at, rows,
                 [&](Point& point, Range run, ConstMatrixView residuals, ConstMatrixView slopes) {
                   waves = finest_waves(at.sample.points.view().row_block(run));
                   for (int row = 0; row < residuals.columns; ++row) {
                     const int own = rows.fields[row];
                     if (own >= 0 && problem_.fields[own].hidden) continue;
                     const bool plain = point.respond(row, waves, slopes, responses);
                     for (Index i = 0; i < run.size(); ++i) {
                       // Few points can be the worst, unless the error is that of a logarithm.
                       if (plain && std::abs(residuals(i, row)) <= worst * responses[i]) continue;
                       if (!counts[run.begin + i] || !point.go_to(run, i, row, residuals, slopes))
                         continue;
                       for (int a = 0; a < waves.columns(); ++a) own_waves[a] = waves(i, a);
                       worst = std::max(worst, point.error(own_waves, 1, false));
                     }
                   }
                 });
  return comm.max(worst);
}

void LocalErrors::unresolved(const Solution& solution, std::span<const Expr> expressions,
                             const Region& region, const Rows& rows,
                             Inspection::Unseen& worst) const {
  // The error spreads in steps of this factor, along space and along time.
  constexpr double spread = 4;
  // A row that is nearly blind to a wave still has boundaries and constraints to hold it.
  constexpr double least_response = 1e-3;
  const Comm& comm = solution.comm();
  const Domain& domain = problem_.domain;
  std::vector<Spot> spots = find_detail(expressions, slice(domain, region));
  // Data with a kink are projected, which takes in all their detail.
  if (region.face && problem_.leaves_out(*region.face) &&
      problem_.layer_at(region.face->end.value().high).kinked)
    return;
  for (Spot& spot : spots) {
    if (!problem_.geometry->settle(region, spot.point, std::ranges::min(spot.widths)))
      spot.point.clear();
  }
  std::erase_if(spots,
                [&](const Spot& spot) { return spot.point.empty() || too_narrow(spot) == 0; });
  if (spots.empty()) return;
  const Range mine = comm.share(std::ssize(spots));
  const std::span<const Spot> own = std::span(spots).subspan(mine.begin, mine.size());
  const Evaluation at(System(expressions, value_operators(problem_)),
                      {points_of(own, domain.size())}, solution);
  Matrix errors(mine.size(), at.system.rows());
  std::vector<double> waves(domain.size());
  for_each_point(at, rows, [&](const Point& point) {
    const std::vector<double>& widths = own[point.index].widths;
    const double widest = spread / std::ranges::min(widths);
    for (double in_space = 1; in_space < widest; in_space *= spread) {
      for (double in_time = 1; in_time < (domain.time_axis() ? widest : spread);
           in_time *= spread) {
        double share = 1;
        for (int a = 0; a < domain.size(); ++a) {
          const double width =
              std::min(widths[a] * (domain[a].spatial() ? in_space : in_time), 1.0);
          share *= widths[a] / width;
          waves[a] = widths[a] < 1 ? 2 / (width * domain[a].length()) : 0;
        }
        double& error = errors(point.index, point.row);
        error = std::max(error, share * point.error(waves, least_response, true));
      }
    }
  });
  const Matrix all = comm.gather(errors);
  const Index place = std::ranges::max_element(all.values()) - all.values().begin();
  const Spot& spot = spots[place % all.rows()];
  if (all.values()[place] <= worst.error) return;
  worst = {all.values()[place],
           "'" + rows.names[place / all.rows()] + "' at " +
               domain.text(points_of({&spot, 1}, domain.size())),
           too_narrow(spot), spot};
}

}  // namespace throng
