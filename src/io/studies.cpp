#include "throng/io/studies.hpp"

#include <fmt/format.h>

#include <deque>

#include "keys.hpp"
#include "throng/routes/registry.hpp"
#include "values.hpp"

namespace throng {
namespace {

constexpr long long most_sweep_values = 100'000;

/// Many rows would spend their time on samples, so each takes every other point of the usual grid.
void thin_out(Task& task) {
  constexpr std::size_t few_points = 32;
  if (task.grid.axes.size() == 1) return;
  for (std::vector<double>& axis : task.grid.axes) {
    if (axis.size() < few_points) continue;
    for (std::size_t i = 0; 2 * i < axis.size(); ++i) axis[i] = axis[2 * i];
    axis.resize((axis.size() + 1) / 2);
  }
}

/// The tasks of a deck at the values of one key. Words, and settings of the numerics, have nothing
/// between them: their "value" is their place in the list.
class DeckFamily final : public Family {
 public:
  DeckFamily(Comm comm, const DeckSource& source, const SweepRequest& request)
      : comm_(std::move(comm)), source_(source), request_(request), supplies_(source.supplies) {
    Deck scratch;
    const std::vector<Key> table = keys(scratch, 1);
    const Key* key = find_key(table, request.key);
    continuous_ = key != nullptr && !key->numerics() &&
                  std::ranges::all_of(request.values, [](const std::string& text) {
                    return parse_number(text).has_value();
                  });
    for (const std::string& text : request.values)
      values_.push_back(continuous_ ? parse_number(text).value_or(0)
                                    : static_cast<double>(values_.size()));
  }

  [[nodiscard]] bool continuous() const { return continuous_; }
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  [[nodiscard]] std::string text(double value) const {
    return continuous_ ? fmt::format("{}", value)
                       : request_.values[static_cast<std::size_t>(value)];
  }

  [[nodiscard]] std::shared_ptr<const Task> task(double value) {
    constexpr std::size_t kept_tasks = 8;  // A step looks back at two values, and beside one.
    const auto found = std::ranges::find(recent_, value, &Entry::first);
    Entry entry = found != recent_.end() ? *found : Entry{value, nullptr};
    if (entry.second) {
      recent_.erase(found);
    } else {
      Task fresh =
          make_task(comm_, source_.deck(comm_, request_.key + "=" + text(value)), supplies_);
      if (!fresh.deck.output.grid) thin_out(fresh);
      entry.second = std::make_shared<const Task>(std::move(fresh));
      if (continuous_) supplies_.read = entry.second->data;
    }
    recent_.push_front(entry);
    recent_.resize(std::min(recent_.size(), kept_tasks));
    return entry.second;
  }

  [[nodiscard]] Member at(double value) override {
    const std::shared_ptr<const Task> own = task(value);
    return {{own, &own->model.problem}, own->deck.options};
  }

 private:
  using Entry = std::pair<double, std::shared_ptr<const Task>>;

  Comm comm_;
  const DeckSource& source_;
  const SweepRequest& request_;
  Supplies supplies_;
  bool continuous_ = false;
  std::vector<double> values_;
  std::deque<Entry> recent_;
};

/// Arms the alarm for a study, and shares its time out among the rows.
class Session {
 public:
  Session(const StudyRun& run, const Options::Limits& limits)
      : run_(run),
        study_{{run.comm, standard_registry(), profile_, spare_memory(run.comm, limits)},
               run.observer,
               run.began},
        armed_(run.comm, {[&run] { return run.observer.poll() == Observer::Request::stop; },
                          run.began, limits.deadline(Options::Limits::Work::steps)}) {}

  [[nodiscard]] const Study& study() const { return study_; }

  void report(StudyRow row) {
    const ScopedAlarm muted(run_.comm, {});
    row.profile = std::make_shared<Profile>(std::exchange(profile_, Profile()));
    row.elapsed = Clock::now() - mark_;
    run_.report(std::move(row));
    mark_ = Clock::now();
  }

 private:
  const StudyRun& run_;
  Profile profile_;
  Clock::time_point mark_ = Clock::now();
  Study study_;
  ScopedAlarm armed_;
};

bool mentions(std::string text, const std::string& name) {
  std::ranges::replace_if(
      text, [](unsigned char c) { return std::isalnum(c) == 0 && c != '_'; }, ' ');
  return std::ranges::count(split(text, ' '), name) > 0;
}

/// Each value has a fit of its own, which starts from the last.
void sweep_fits(const StudyRun& run, DeckFamily& family) {
  Quiet quiet(run.observer);
  std::optional<Checkpoint> start = run.start;
  for (int k = run.resumed ? run.resumed->index + 1 : 0; k < std::ssize(family.values()); ++k) {
    const Clock::time_point began = Clock::now();
    const double value = family.values()[k];
    const auto task = std::make_shared<Task>(*family.task(value));
    const auto profile = std::make_shared<Profile>();
    Outcome outcome = solve_task(run.comm, *task, *profile, quiet, start, run.began);
    if (outcome.status == Status::interrupted) throw Stop(Stop::Cause::signal);
    if (outcome.status != Status::converged &&
        run.comm.max(seconds_since(run.began)) > task->deck.options.limits.time.value_or(HUGE_VAL))
      throw Stop(Stop::Cause::time);
    if (outcome.checkpoint) start = outcome.checkpoint;
    run.report({family.text(value),
                task,
                {value, std::move(outcome)},
                Bookmark{k},
                profile,
                Clock::now() - began});
  }
}

std::vector<std::string> evenly_spaced(const std::vector<std::string>& parts) {
  const std::optional<double> from = parse_number(trim(parts[0]));
  const std::optional<double> to = parse_number(trim(parts[1]));
  if (!from || !to) throw InputError("FROM and TO must be numbers, with a point for decimals");
  const long long count = read_integer(trim(parts[2]), *from == *to ? 1 : 2, most_sweep_values);
  std::vector<std::string> values;
  for (long long k = 0; k < count; ++k) {
    const double value = std::lerp(
        *from, *to, static_cast<double>(k) / static_cast<double>(std::max(count - 1, 1LL)));
    // Without the last digit, so that 0.1:0.4:4 has 0.3, and -1:1:21 has 0.
    const bool zero = std::abs(value) < 1e-14 * std::abs(*to - *from) && k > 0 && k + 1 < count;
    values.push_back(fmt::format("{:.15g}", zero ? 0 : value));
  }
  return values;
}

}  // namespace

Deck DeckSource::deck(const Comm& comm, const std::string& setting) const {
  std::vector<std::string> all = overrides;
  if (!setting.empty()) all.push_back(setting);
  Deck stated = share_deck(comm, bytes, file, all);
  const std::size_t count = all.size();
  for (const auto& given : supplies.given) {
    const std::string& name = given.first;
    const auto names = [&](const Setting& s) {
      return s.key == "data." + name || s.key == "observations." + name;
    };
    if (std::ranges::any_of(stated.settings, names)) continue;
    if (std::ranges::none_of(stated.settings,
                             [&](const Setting& s) { return mentions(s.value, name); }))
      throw InputError({file},
                       "there are data for " + cite(name) + ", but nothing in the deck uses them");
    all.push_back("data." + name + "=table in memory");
  }
  return all.size() == count ? stated : share_deck(comm, bytes, file, all);
}

SweepRequest SweepRequest::parse(const std::string& text, bool folds) {
  try {
    const std::size_t equals = text.find('=');
    if (equals == std::string::npos)
      throw InputError("write KEY=FROM:TO:COUNT or KEY=A,B,C, as in define.nu=1:0.1:10");
    SweepRequest request{trim(text.substr(0, equals)), {}, folds};
    const std::string list = decode_line(text.substr(equals + 1));
    const std::vector<std::string> parts = split(list, ':');
    if (parts.size() != 1 && parts.size() != 3) throw InputError("a range is FROM:TO:COUNT");
    request.values = parts.size() == 3 ? evenly_spaced(parts) : split(list, ',');
    for (std::string& value : request.values) value = trim(value);
    if (request.values.empty() || std::ranges::count(request.values, "") > 0)
      throw InputError("a value is missing");
    return request;
  } catch (const InputError& error) {
    throw InputError(fmt::format("--over {}: {}", cite(text), error.what()));
  }
}

std::string event_name(Event event) {
  return std::array{"", "fold", "branch"}[static_cast<int>(event)];
}

Deck check_sweep(const Comm& comm, const DeckSource& source, const SweepRequest& request) {
  if (request.values.empty()) throw InputError("a sweep needs at least one value");
  if (lower(request.key).starts_with("output.") || lower(request.key).starts_with("limits."))
    throw InputError(request.key + " does not change the solution, so it cannot be swept");
  DeckFamily family(comm, source, request);
  const std::vector<double>& values = family.values();
  (void)family.task(values.back());
  const std::shared_ptr<const Task> first = family.task(values.front());
  if (!request.folds) return first->deck;
  const auto strictly = [&](auto order) {
    return std::ranges::adjacent_find(values, order) == values.end();
  };
  if (!family.continuous() || values.size() < 2 ||
      !(strictly(std::greater_equal()) || strictly(std::less_equal())))
    throw InputError("--folds needs a number of the model, and values that only rise or only fall");
  if (first->model.problem.process || first->deck.options.method == "fd")
    throw InputError("--folds needs a smooth solution, which the fd route does not give");
  if (!first->model.problem.inference.empty())
    throw InputError("--folds follows the solutions of a known model, and this one has a fit");
  return first->deck;
}

void sweep_deck(const StudyRun& run, const DeckSource& source, const SweepRequest& request) {
  DeckFamily family(run.comm, source, request);
  const std::shared_ptr<const Task> first = family.task(family.values()[0]);
  if (!first->model.problem.inference.empty()) return sweep_fits(run, family);
  Session session(run, first->deck.options.limits);
  try {
    sweep(session.study(), family,
          {family.values(), request.folds, family.continuous(), run.start, run.resumed},
          [&](Finding finding, std::optional<Bookmark> bookmark) {
            const double value = finding.value;
            session.report({family.text(value), family.task(value), std::move(finding), bookmark});
          });
  } catch (const InputError& error) {
    throw in_deck(*first, error);
  }
}

int search_deck(const StudyRun& run, const DeckSource& source) {
  const auto task =
      std::make_shared<const Task>(make_task(run.comm, source.deck(run.comm), source.supplies));
  if (!task->model.problem.inference.empty())
    throw in_deck(*task, InputError("a search needs a known model, and this one has a fit; put the "
                                    "fitted values in its place, a function by result in [data]"));
  Session session(run, task->deck.options.limits);
  try {
    return search(session.study(), {{task, &task->model.problem}, task->deck.options}, run.start,
                  [&](Finding finding) {
                    session.report({"", task, std::move(finding)});
                  });
  } catch (const InputError& error) {
    throw in_deck(*task, error);
  }
}

}  // namespace throng
