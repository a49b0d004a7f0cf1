#include "march.hpp"

#include <numeric>
#include <stdexcept>
#include "route.hpp"
#include "throng/scheme/newton.hpp"

namespace throng::tensor {
namespace {

/// Newton's method on the whole horizon follows, and needs no more than a start.
constexpr NewtonSettings slab_settings{12, 1e-5};
constexpr double usable_change = 1e-2;

/// A field as it is at one time, at all times. It gives values on grids only.
class FrozenField final : public Field {
 public:
  FrozenField(std::shared_ptr<const Field> inner, int axis, double time)
      : Field(inner->comm()), inner_(std::move(inner)), axis_(axis), time_(time) {}

  [[nodiscard]] Matrix sample(std::span<const Operator> operators,
                              const Grid& grid) const override {
    Grid frozen = grid;
    std::ranges::fill(frozen.axes[axis_], time_);
    return inner_->sample(operators, frozen);
  }
  [[nodiscard]] Matrix evaluate(std::span<const Operator>, ConstMatrixView) const override {
    throw std::logic_error("a frozen field gives values on grids only");
  }
  [[nodiscard]] Record save() const override { throw std::logic_error("a guess cannot be saved"); }

 private:
  std::shared_ptr<const Field> inner_;
  int axis_;
  double time_;
};

/// The end of time that has all the conditions, if the slabs can be taken from there.
std::optional<End> starting_end(const Equations& system) {
  const std::optional<int> time = system.problem().domain.time_axis();
  if (!time || system.grid().basis(*time).slabs.count() < 2 || system.layout().constraints > 0)
    return std::nullopt;
  for (const bool high : {false, true}) {
    const auto none_opposite = [&](const Role& role) { return role.conditions[high ? 0 : 1] == 0; };
    if (std::ranges::all_of(system.structure().roles[*time], none_opposite))
      return End{*time, high};
  }
  return std::nullopt;
}

/// In place of its conditions at the end, the fields themselves, which a route can hold.
void continue_fields(const Equations& system, End end, Problem& problem) {
  std::erase_if(problem.conditions, [&](const Condition& c) { return c.face.end == end; });
  problem.layers = {};
  const std::vector<int>& slots = system.structure().slots;
  for (const Role& role : system.structure().roles[end.axis]) {
    const auto field = static_cast<int>(std::ranges::find(slots, role.field) - slots.begin());
    if (role.order() > 0)
      problem.conditions.push_back(
          {"continuity", face_at(problem.domain, end), Expr::field(field, problem.domain.size())});
  }
}

}  // namespace

bool march(const Context& context, Equations& system, const Stage& stage, const Solution& guess,
           std::span<double> x) {
  const std::optional<End> end = starting_end(system);
  if (!end) return false;
  const SpectralGrid& grid = system.grid();
  const VectorLayout& layout = system.layout();
  const Slabs& slabs = grid.basis(end->axis).slabs;
  Problem problem = system.problem();
  Axis& time = problem.domain.axes[end->axis];
  std::vector<Basis> bases(grid.bases().begin(), grid.bases().end());
  Matrix values(volume(grid.fft().points()), layout.fields);
  Solution start = guess;
  for (int turn = 0; turn < slabs.count(); ++turn) {
    const int slab = end->high ? slabs.count() - 1 - turn : turn;
    time.low = slabs.cuts[slab];
    time.high = slabs.cuts[slab + 1];
    bases[end->axis] = Basis(time, slabs.degrees[slab] + 1);
    if (turn == 1) continue_fields(system, *end, problem);
    const std::unique_ptr<Route> route = make_route(context, problem, bases, {0, turn > 0});
    route->set_stage(stage);
    const VecHandle state = route->start(start);
    const NewtonResult result = newton(context.comm, *route, state, slab_settings);
    if (result.reason == NewtonResult::Reason::not_finite || !(result.change < usable_change))
      return false;
    start = route->solution(state);
    Grid nodes = grid.grid();
    nodes.axes[end->axis] = bases[end->axis].nodes(time);
    const Index first = std::reduce(slabs.degrees.begin(), slabs.degrees.begin() + slab);
    for (int f = 0; f < std::ssize(start.fields); ++f) {
      std::shared_ptr<const Field>& field = start.fields[f].field;
      const Operator value = Operator::value(f, problem.domain.size());
      if (const int slot = system.structure().slots[f]; slot < layout.fields)
        grid.collect(field->sample({&value, 1}, nodes).values(),
                     {first, first + slabs.degrees[slab] + 1}, values.column(slot));
      field = std::make_shared<FrozenField>(field, end->axis, end->high ? time.low : time.high);
    }
  }
  for (int f = 0; f < layout.fields; ++f) system.add_spectrum(values.column(f), layout.field(x, f));
  return true;
}

}  // namespace throng::tensor
