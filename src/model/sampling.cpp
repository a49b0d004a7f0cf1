#include "sampling.hpp"

#include <fmt/format.h>

#include <cmath>

#include "throng/base/alarm.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng {
namespace {

constexpr Index work_of_one_task = 500'000'000;
constexpr Index work_in_all = 4'000'000'000;

/// Two parts whose product is f, if its form shows them.
std::optional<std::pair<Expr, Expr>> halves(const Expr& f) {
  if (f.operands().empty()) return std::nullopt;
  const Expr& a = f.operands().front();
  const Expr& b = f.operands().back();
  if (f.op() == Op::multiply) return std::pair(a, b);
  if (f.op() == Op::divide && a.op() != Op::number) return std::pair(a, 1 / b);
  if (f.op() != Op::exp) return std::nullopt;
  auto [factor, exponent] = split_factor(a);
  if (exponent.op() == Op::divide && exponent.operands()[1].op() == Op::number) {
    factor /= exponent.operands()[1].as_number().value_or(1);
    exponent = Expr(exponent.operands()[0]);
  }
  if (exponent.op() != Op::add) return std::nullopt;
  const Expr& left = exponent.operands()[0];
  const Expr& right = exponent.operands()[1];
  // Terms in the same axes stay together, since each alone might overflow.
  if ((left.axes() & right.axes()) != 0 || left.axes() == 0) return std::nullopt;
  return std::pair(exp(factor * left), exp(factor * right));
}

}  // namespace

AxisSet space_of(const Domain& domain) {
  AxisSet space = 0;
  for (int a = 0; a < domain.size(); ++a) space |= domain[a].spatial() ? only(a) : 0;
  return space;
}

std::vector<int> members(AxisSet axes, const Domain& domain) {
  std::vector<int> list;
  for (int a = 0; a < domain.size(); ++a) {
    if ((axes & only(a)) != 0) list.push_back(a);
  }
  return list;
}

Matrix spread_points(const Domain& box, Index count, const std::optional<Face>& face) {
  const std::shared_ptr<const Geometry> geometry = make_geometry(box);
  // A rule on a wall is quicker to come by than points that are evenly spread.
  if (face && !face->end)
    return geometry->quadrature({}, {face}, std::vector<int>(box.size(), 8), 16 * count).points;
  return geometry->scatter({}, {face}, Layout::sobol, 0, count).points;
}

std::vector<double> finite_values(const Expr& f, ConstMatrixView points, const Domain& domain) {
  std::vector<double> values = evaluate(f, points);
  const auto bad = std::ranges::find_if(values, [](double v) { return !std::isfinite(v); });
  if (bad != values.end()) {
    throw ExpressionError(fmt::format(
        "the value is not finite at {}; look for a division by zero, an overflow, or a root or "
        "logarithm out of range",
        domain.text(points, bad - values.begin())));
  }
  return values;
}

Survey survey(const Expr& f, const Domain& domain, const std::optional<Face>& face) {
  const Index count = f.axes() == 0 ? 1 : std::min<Index>(4096, Ledger::affordable_points(f));
  const Matrix points = spread_points(domain, count, face);
  const std::vector<double> values = finite_values(f, points, domain);
  const auto [low, high] = std::ranges::minmax_element(values);
  Survey result{*low, *high, 0, domain.text(points, low - values.begin())};
  for (const double value : values) result.mean += value / static_cast<double>(values.size());
  return result;
}

Index Ledger::cost(const Expr& f) {
  Index total = 32;  // Placing the point, and using its value.
  for (const Expr& e : nodes(f)) {
    total += e.op() == Op::known ? e.as_known()->cost() : e.op() >= Op::power ? 4 : 1;
  }
  return total;
}

Index Ledger::affordable_points(const Expr& f) {
  return std::max<Index>(256, work_of_one_task / cost(f));
}

Matrix Ledger::share(Index parts, Index width, Index operations,
                     const std::function<void(Index, std::span<double>)>& work) {
  Matrix results(width, parts);
  spend(parts * operations);
  if (parts == 1 || !comm_) {
    for (Index part = 0; part < parts; ++part) work(part, results.column(part));
    return results;
  }
  const Comm& comm = *comm_;
  for (const Range round : batches(parts, comm.size())) {
    comm.poll();
    const Index part = round.begin + comm.rank();
    std::string fault;
    try {
      if (part < round.end) work(part, results.column(part));
    } catch (const ExpressionError& error) {
      fault = error.what();
    }
    if (fault = comm.first(fault); !fault.empty()) throw ExpressionError(fault);
    std::ranges::copy(comm.gather(part < round.end ? results.column(part) : std::span<double>()),
                      results.column(round.begin).data());
  }
  return results;
}

std::vector<double> Ledger::values(const Expr& f, ConstMatrixView points, const Domain& domain,
                                   Index operations) {
  constexpr Index operations_of_a_part = 1'000'000;  // Fewer would not pay for a message.
  const Index width =
      std::clamp<Index>(operations_of_a_part / operations, 1, std::max<Index>(points.rows, 1));
  const std::vector<Range> runs = batches(points.rows, width);
  const Matrix all =
      share(std::ssize(runs), width, width * operations, [&](Index part, std::span<double> result) {
        std::ranges::copy(finite_values(f, points.row_block(runs[part]), domain), result.begin());
      });
  return {all.values().begin(), all.values().begin() + points.rows};
}

void Ledger::spend(Index operations) {
  constexpr Index overhead = 50'000;  // Of compiling an expression.
  comm_ ? comm_->poll() : heed_alarm();
  spent_ += operations + overhead;
  if (spent_ > work_in_all) {
    throw ExpressionError(
        "integrating and smoothing the known functions takes too long; use fewer of them, "
        "smoother ones, or their closed forms");
  }
}

std::vector<Expr> separate(const Expr& f) {
  constexpr int most_cuts = 256;
  std::vector<Expr> factors;
  std::vector<Expr> pending{f};
  for (int cuts = 0; !pending.empty();) {
    Expr part = pending.back();
    pending.pop_back();
    const bool several_axes = (part.axes() & (part.axes() - 1)) != 0;
    if (const auto two = several_axes && cuts < most_cuts ? halves(part) : std::nullopt) {
      pending.insert(pending.end(), {two->first, two->second});
      ++cuts;
      continue;
    }
    std::erase_if(factors, [&](const Expr& other) {
      const bool overlap = (other.axes() & part.axes()) != 0;
      if (overlap) part *= other;
      return overlap;
    });
    factors.push_back(part);
  }
  return factors;
}

}  // namespace throng
