/// Players move by Heun's method, which is of the second order in the mean for constant noise, and
/// their costs add up by the trapezoidal rule. A switch happens at the step that is nearest to the
/// time on its exponential clock.
#include "throng/study/players.hpp"

#include <cmath>

#include "chart.hpp"
#include "enclosure.hpp"
#include "schedule.hpp"
#include "streams.hpp"

namespace throng {
namespace {

/// Many players are recorded at few times.
constexpr Index many_players = 10'000;
constexpr int few_times = 11;
constexpr int many_times = 101;
constexpr Index batch_rows = 1 << 21;

/// Some players, from the start to the end of their game.
class Walk {
 public:
  Walk(const Problem& form, Chart& chart, const Schedule& schedule, std::uint64_t seed,
       Range players)
      : form_(form),
        chart_(chart),
        enclosure_(form),
        schedule_(schedule),
        seed_(seed),
        first_(players.begin),
        party_(chart.draw(streams_of(seed, players, Draw::start))),
        records_(players.size()) {
    for (Index p = players.begin; p < players.end; ++p) {
      Player& player = players_.emplace_back(
          Player{p, stream_of(seed, p, Draw::noise), stream_of(seed, p, Draw::exit)});
      wind(player);
    }
  }

  /// Collective.
  Matrix run(const Comm& comm) && {
    chart_.read(schedule_.start, party_, now_);
    for (int n = 0;; ++n) {
      const double time = schedule_.start + n * schedule_.step;
      if (n > 0) switch_states(time, n == schedule_.steps ? 0.5 : 1);
      stop(time);
      if (n == schedule_.steps) {
        const std::vector<double> last = chart_.terminal_costs(party_);
        for (Index i = 0; i < count(); ++i) players_[i].cost += players_[i].weight * last[i];
      }
      for (Index i = 0; i < count() && n % schedule_.between_records == 0; ++i) record(i, time);
      if (n == 0) switch_states(time, 0.5);
      if (n == schedule_.steps || (n % schedule_.between_records == 0 && !comm.any(count() > 0)))
        break;
      if (n % 16 == 0) comm.poll();
      advance(n, time);
    }
    return table();
  }

 private:
  struct Player {
    Index number = 0;
    std::uint64_t noise = 0, luck = 0;
    double cost = 0;
    double weight = 1;   ///< The discount so far.
    double clock = 0;    ///< The hazard that is left before the next switch.
    double overdue = 0;  ///< The time since the last switch, for which the clock has not yet run.
    std::uint64_t switches = 0;
    bool gone = false;
  };

  [[nodiscard]] Index count() const { return std::ssize(players_); }

  void wind(Player& player) const {
    player.clock = -std::log(
        random_uniform(stream_of(seed_, player.number, Draw::clock), 2 * player.switches));
  }

  void record(Index i, double time) {
    std::vector<double>& rows = records_[players_[i].number - first_];
    rows.insert(rows.end(), {static_cast<double>(players_[i].number + 1), time});
    const std::vector<StateAxis>& listed = form_.states.axes;
    for (int place = 0, a = 0, s = 0; place < form_.domain.size() + std::ssize(listed); ++place) {
      if (s < std::ssize(listed) && listed[s].position == place) {
        rows.push_back(form_.states.value(party_.states[i], s++));
      } else if (form_.domain[a++].spatial()) {
        rows.push_back(party_.positions(i, a - 1));
      }
    }
    rows.push_back(players_[i].cost);
  }

  void drop_gone() {
    Index kept = count();
    for (Index i = kept - 1; i >= 0; --i) {  // The last one takes the place.
      if (!players_[i].gone) continue;
      players_[i] = players_[--kept];
      party_.states[i] = party_.states[kept];
      for (Matrix* rows : {&party_.positions, &now_}) {
        for (Index c = 0; c < rows->columns(); ++c) (*rows)(i, c) = (*rows)(kept, c);
      }
    }
    if (kept == count()) return;
    for (Matrix* rows : {&party_.positions, &now_})
      *rows = Matrix(rows->view().row_block({0, kept}));
    party_.states.resize(kept);
    players_.resize(kept);
  }

  void stop(double time) {
    if (!form_.populations[0].game.value().player.stopping_cost) return;
    for (Index i = 0; i < count(); ++i) {
      if (now_(i, Chart::margin) > schedule_.stopping_margin ||
          now_(i, Chart::density) > schedule_.vacuum)
        continue;
      players_[i].cost += players_[i].weight * now_(i, Chart::last_cost);
      players_[i].gone = true;
      record(i, time);
    }
    drop_gone();
  }

  /// Runs the clocks for a part of a step about this time.
  void switch_states(double time, double part) {
    if (now_.columns() == chart_.rate(0)) return;
    std::vector<Index> switched;
    for (Index i = 0; i < count(); ++i) {
      Player& player = players_[i];
      const auto& ways = form_.populations[party_.states[i]].game.value().player.switches;
      double total = 0;
      for (Index j = 0; j < std::ssize(ways); ++j) total += std::max(now_(i, chart_.rate(j)), 0.0);
      player.clock -= total * (part * schedule_.step + std::exchange(player.overdue, 0));
      if (player.clock > 0) continue;
      player.overdue = -player.clock / total;
      double choice = total * random_uniform(stream_of(seed_, player.number, Draw::clock),
                                             2 * player.switches++ + 1);
      for (Index j = 0; j < std::ssize(ways) && choice > 0; ++j) {
        party_.states[i] = ways[j].to;
        choice -= std::max(now_(i, chart_.rate(j)), 0.0);
      }
      wind(player);
      switched.push_back(i);
    }
    Party some{Matrix(std::ssize(switched), form_.domain.size())};
    for (Index k = 0; k < std::ssize(switched); ++k) {
      some.states.push_back(party_.states[switched[k]]);
      for (const int a : chart_.space()) some.positions(k, a) = party_.positions(switched[k], a);
    }
    Matrix fresh;
    chart_.read(time, some, fresh);
    for (Index k = 0; k < fresh.rows(); ++k) {
      for (Index c = 0; c < fresh.columns(); ++c) now_(switched[k], c) = fresh(k, c);
    }
  }

  /// Calls `use(i, stride)` for each player, and keeps where that leaves the end of the stride.
  template <class Use>
  void for_each_stride(Matrix& ends, const Use& use) const {
    const std::vector<int>& space = chart_.space();
    std::vector<double> from(space.size());
    std::vector<double> to(space.size());
    std::vector<double> variances(space.size());
    for (Index i = 0; i < count(); ++i) {
      for (Index d = 0; d < std::ssize(space); ++d) {
        from[d] = party_.positions(i, space[d]);
        to[d] = ends(i, space[d]);
        variances[d] = 2 * std::max(now_(i, chart_.viscosity(d)), 0.0) * schedule_.step;
      }
      use(i, Enclosure::Stride{from, to, variances, now_(i, Chart::wall_distance)});
      for (Index d = 0; d < std::ssize(space); ++d) ends(i, space[d]) = to[d];
    }
  }

  void advance(int n, double time) {
    const double dt = schedule_.step;
    const Index dimension = std::ssize(chart_.space());
    Matrix noise(count(), dimension);
    Party next = party_;
    for_each_stride(next.positions, [&](Index i, const Enclosure::Stride& stride) {
      for (Index d = 0; d < dimension; ++d) {
        if (stride.variances[d] > 0)
          noise(i, d) =
              std::sqrt(stride.variances[d]) * random_normal(players_[i].noise, n * dimension + d);
        stride.to[d] = stride.from[d] + now_(i, chart_.drift(d)) * dt + noise(i, d);
      }
      (void)enclosure_.confine(stride);
    });
    Matrix& ahead = ahead_;
    chart_.read(time + dt, next, ahead, true);
    std::vector<std::optional<double>> taken(count());
    for_each_stride(next.positions, [&](Index i, const Enclosure::Stride& stride) {
      for (Index d = 0; d < dimension; ++d)
        stride.to[d] = stride.from[d] + noise(i, d) +
                       (now_(i, chart_.drift(d)) + ahead(i, chart_.drift(d))) * dt / 2;
      taken[i] = enclosure_.confine(stride);
    });
    chart_.read(time + dt, next, ahead);
    if (!form_.populations[0].exits.empty()) {
      for_each_stride(next.positions, [&](Index i, const Enclosure::Stride& stride) {
        if (!taken[i] &&
            enclosure_.strays_out(stride,
                                  {now_(i, Chart::exit_distance), ahead(i, Chart::exit_distance)},
                                  random_uniform(players_[i].luck, n)))
          taken[i] = 0.5;
      });
    }
    party_ = std::move(next);
    for (Index i = 0; i < count(); ++i) {
      Player& player = players_[i];
      const double span = taken[i].value_or(1) * dt;
      const double rate = (now_(i, Chart::discount) + ahead(i, Chart::discount)) / 2;
      const double weight = rate == 0 ? player.weight : player.weight * std::exp(-rate * span);
      player.cost +=
          (player.weight * now_(i, Chart::cost) + weight * ahead(i, Chart::cost)) * span / 2;
      player.weight = weight;
      player.gone = taken[i].has_value();
      if (player.gone) record(i, time + span);
    }
    std::swap(now_, ahead);
    drop_gone();
  }

  [[nodiscard]] Matrix table() const {
    const Index width = std::ssize(path_columns(form_));
    Index total = 0;
    for (const std::vector<double>& rows : records_) total += std::ssize(rows) / width;
    Matrix all(total, width);
    Index next = 0;
    for (const std::vector<double>& rows : records_) {
      for (const double value : rows) {
        all(next / width, next % width) = value;
        ++next;
      }
    }
    return all;
  }

  const Problem& form_;
  Chart& chart_;
  Enclosure enclosure_;
  const Schedule& schedule_;
  std::uint64_t seed_;
  Index first_;
  /// Those who are still in the game, and what each meets where it stands.
  Party party_;
  std::vector<Player> players_;
  Matrix now_, ahead_;
  std::vector<std::vector<double>> records_;  ///< By player.
};

}  // namespace

std::vector<std::string> path_columns(const Problem& form) {
  std::vector<std::string> names;
  for (const Axis& axis : form.domain.axes) names.push_back(axis.name);
  for (const StateAxis& axis : form.states.axes)
    names.insert(names.begin() + axis.position, axis.name);
  const std::optional<int> time = form.domain.time_axis();
  const auto unused = [&](std::string name) {
    while (std::ranges::count(names, name) > 0) name += '_';
    return name;
  };
  const std::string clock = time ? form.domain[*time].name : unused("t");
  std::erase(names, clock);
  names.insert(names.begin(), clock);
  names.insert(names.begin(), unused("player"));
  names.push_back(unused("cost"));
  return names;
}

void simulate(const Problem& form, const Solution& solution, double error,
              const SimulationPlan& plan, const std::function<void(const Matrix&)>& emit) {
  if (!form.has_game())
    throw InputError("only a [game] has players; a written-out system does not say how they move");
  if (plan.horizon && form.domain.time_axis())
    throw InputError("the game has a time axis, which is its horizon; leave the horizon out");
  const int times = plan.times.value_or(plan.players > many_players ? few_times : many_times);
  if (plan.players < 1 || times < 2 || plan.steps.value_or(1) < 1 ||
      !std::isnormal(plan.horizon.value_or(1)) || plan.horizon.value_or(1) < 0)
    throw InputError("a simulation needs a player, two times, a step and a positive horizon");
  const Comm& comm = solution.comm();
  Chart chart(form, solution);
  const Schedule schedule = plan_steps(form, solution, chart, error, plan, times);
  for (const Range batch : batches(plan.players, std::max<Index>(batch_rows / times, 1))) {
    const Range mine = comm.share(batch.size());
    emit(Walk(form, chart, schedule, plan.seed, {batch.begin + mine.begin, batch.begin + mine.end})
             .run(comm));
  }
}

}  // namespace throng
