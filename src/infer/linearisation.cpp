#include "linearisation.hpp"

#include "throng/linalg/tsqr.hpp"

namespace throng {
namespace {

/// A constraint may miss by this part of how much it varies. One that is read at many times needs
/// more, or the errors of its slopes would count as further constraints.
constexpr double single_slack = 1e-11;
constexpr double repeated_slack = 1e-6;
/// If a constant moves the observations by less than this part of them, as it changes by its own
/// size, that is the error of its slopes.
constexpr double unseen_change = 1e-6;
constexpr double most_flatness = 1e5;
constexpr double least_flatness = 100;

Gaussian unconstrained(const Linearisation& linear, std::span<const Matrix> roots,
                       double flatness) {
  const Index size = linear.columns.size();
  Gaussian prior{std::vector<double>(size), Matrix(size, size)};
  for (Index c = 0; c < linear.columns.constants; ++c) {
    prior.mean[c] = linear.origin[c];
    prior.root(c, c) = flatness * linear.scales[c];
  }
  for (std::size_t f = 0; f < roots.size(); ++f) {
    const Range own = linear.columns.of_function(f);
    copy(roots[f], prior.root.view().block(own, own));
  }
  return prior;
}

}  // namespace

Linearisation::Linearisation(const Comm& comm, const Forward& forward, const Unknowns& unknowns,
                             const Trial& trial, Columns own, const Forward::Slopes& slopes,
                             std::span<const double> errors)
    : columns(std::move(own)),
      origin(columns.flatten(trial.candidate)),
      count(comm.sum(static_cast<double>(forward.observed().size()))),
      signal(std::sqrt(comm.sum(sum_of_squares(forward.targets())))),
      flatness(std::clamp(1 / (unseen_change * signal), least_flatness, most_flatness)),
      constraint_slack(forward.repeats_constraints() ? repeated_slack : single_slack) {
  const Index size = columns.size();
  const std::vector<Forward::Direction> directions = directions_of(columns);
  const auto take = [&](Range rows, Index further) {
    Matrix block(rows.size(), size + further);
    for (Index k = 0; k < size; ++k)
      std::copy_n(slopes.columns.at(directions[k]).begin() + rows.begin, rows.size(),
                  block.column(k).begin());
    return block;
  };
  Tsqr tsqr(comm, size + 2, 1);
  tsqr.reset({});
  for (const Range run : batches(forward.observed().size(), Tsqr::panel_rows(size + 2))) {
    Matrix panel = take(run, 2);
    for (Index i = run.begin; i < run.end; ++i) {
      panel(i - run.begin, size) = forward.targets()[i] - trial.readings[i];
      panel(i - run.begin, size + 1) = errors[i];
    }
    tsqr.add(panel);
  }
  const Matrix r = tsqr.triangle();

  // Few observations leave most rows of the triangle empty.
  std::vector<Index> rows;
  const double rounding = 1e-28 * sum_of_squares(r.values());
  for (Index i = 0; i < r.rows(); ++i) {
    if (sum_of_squares(Matrix(r.view().row_block({i, i + 1})).values()) > rounding)
      rows.push_back(i);
  }
  data.slopes = Matrix(std::ssize(rows), size);
  for (Index i = 0; i < data.slopes.rows(); ++i) {
    for (Index k = 0; k < size; ++k) data.slopes(i, k) = r(rows[i], k);
    data_errors.push_back(r(rows[i], size + 1));
  }
  data.values = product(data.slopes, origin);
  for (std::size_t i = 0; i < rows.size(); ++i) data.values[i] += r(rows[i], size);

  constraints.slopes = take(forward.constraints(), 0);
  constraints.values = product(constraints.slopes, origin);
  for (Index i = 0; i < forward.constraints().size(); ++i) {
    constraints.values[i] -= trial.readings[forward.constraints().begin + i];
    constraint_errors.push_back(errors[forward.constraints().begin + i]);
  }
  constant_slopes = take(forward.constants(), 0);
  for (Index c = 0; c < columns.constants; ++c)
    scales.push_back(unknowns.constants[c].scale(origin[c]));
}

std::vector<double> Linearisation::constraint_sizes(std::span<const Matrix> roots) const {
  return unconstrained(*this, roots, 1).deviations(constraints.slopes);
}

Gaussian Linearisation::prior(std::span<const Matrix> roots, std::span<const Index> frozen) const {
  Gaussian law = unconstrained(*this, roots, flatness);
  for (const Index c : frozen) law.root(c, c) = 0;
  std::vector<double> slack = constraint_sizes(roots);
  for (double& size : slack) size *= constraint_slack;
  law.impose(constraints, slack);
  return law;
}

std::vector<Matrix> prior_roots(const Unknowns& unknowns, const Columns& columns) {
  std::vector<Matrix> roots;
  for (std::size_t f = 0; f < columns.modes.size(); ++f) {
    const FittedFunction& function = unknowns.functions[f];
    roots.push_back(function.expansion.root(columns.modes[f], function.prior.lengthscales));
    for (double& entry : roots.back().values()) entry *= function.prior.size;
  }
  return roots;
}

}  // namespace throng
