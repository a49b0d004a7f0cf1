#include "scope.hpp"

#include <fmt/format.h>

#include "lines.hpp"
#include "sampling.hpp"

namespace throng {
namespace {

void require_valid(const Line& line, const std::string& name) {
  if (!is_name(name)) {
    refuse(line, fmt::format("{} is not a valid name; use the letters a to z, digits and _, and "
                             "do not start with a digit",
                             excerpt(name)));
  }
  if (is_reserved(name)) {
    refuse(line, fmt::format("{} is built in; choose another name", excerpt(name)));
  }
}

[[noreturn]] void refuse_clash(const Line& line, const std::string& name, const std::string& role) {
  refuse(line, fmt::format("{} is already {}; choose another name", excerpt(name), role));
}

}  // namespace

Scope::Scope(const Statement& statement, const Domain& domain, const std::optional<Comm>& comm,
             States states)
    : statement_(statement),
      domain_(domain),
      nonlocal_(domain, notation_, comm),
      states_(std::move(states)) {
  require_distinct_names(statement.define);
  for (const Line& line : statement.define) {
    require_valid(line, line.name);
    names_[line.name] = {.definition = &line};
  }
  for (int a = 0; a < domain.size(); ++a) {
    declare(axis_line(statement, domain[a].name), domain[a].name, "an axis", Expr::coordinate(a));
    notation_.axes.push_back(domain[a].name);
  }
  for (const StateAxis& axis : states_.axes)
    declare(statement.domain[axis.position], axis.name, "an axis", std::nullopt);
  for (const Datum& datum : statement.data)
    declare(datum.line, datum.line.name, "a line of [data]", std::nullopt);
}

void Scope::domain_is_complete() {
  complete_ = true;
  for (const Datum& datum : statement_.data) {
    if (!datum.value) refuse(datum.line, "data cannot be read here");
    give(datum.line.name, on_line(datum.line, [&] {
           return by_state([&](int k) { return datum.value(domain_, states_, k); });
         }));
  }
}

void Scope::declare(const Line& line, const std::string& name, const std::string& role,
                    std::optional<Expr> value) {
  require_valid(line, name);
  const auto [place, fresh] = names_.try_emplace(name, Meaning{role, nullptr, std::move(value)});
  if (fresh) return;
  const Meaning& other = place->second;
  if (other.definition != nullptr) refuse_clash(*other.definition, name, role);
  refuse_clash(line, name, other.role);
}

Expr Scope::read(const Line& line, std::string_view text) {
  return on_line(line, [&] {
    for (const std::string& name : names_in(text)) {
      if (Meaning* meaning = unread(name)) read_definition(*meaning);
    }
    const Expr value = nonlocal_.chosen(charge(parse(text, *this)));
    return state_ ? in_state(value, *state_) : value;
  });
}

Expr Scope::read_known(const Line& line) {
  Expr value = read(line);
  if (!value.is_known() && !statement_.estimates.held) {
    refuse(line, "this must be a known function of the axes, but it depends on the unknowns");
  }
  return value;
}

Scope::Meaning* Scope::unread(const std::string& name) {
  const auto found = names_.find(name);
  if (found == names_.end()) return nullptr;
  Meaning& meaning = found->second;
  return meaning.definition != nullptr && !meaning.value ? &meaning : nullptr;
}

/// Depth first, on a stack of its own, since a chain of definitions may be long.
void Scope::read_definition(Meaning& first) {
  struct Step {
    Meaning* meaning;
    std::vector<std::string> waiting;
  };
  std::vector<Step> path;
  const auto open = [&](Meaning& meaning) {
    const Line& line = *meaning.definition;
    meaning.open = true;
    path.push_back({&meaning, on_line(line, [&] { return names_in(line.text); })});
  };
  open(first);
  while (!path.empty()) {
    Step& step = path.back();
    if (step.waiting.empty()) {
      settle(*step.meaning, *step.meaning->definition);
      path.pop_back();
      continue;
    }
    Meaning* next = unread(step.waiting.back());
    step.waiting.pop_back();
    if (next == nullptr) continue;
    if (!next->open) {
      open(*next);
      continue;
    }
    std::string cycle;
    for (auto s = std::ranges::find(path, next, &Step::meaning); s != path.end(); ++s) {
      if (cycle.size() < 200) cycle += s->meaning->definition->name + " -> ";
    }
    refuse(*next->definition, fmt::format("the definition is circular: {}{}; break the circle",
                                          cycle, next->definition->name));
  }
}

void Scope::settle(Meaning& meaning, const Line& line) {
  const Expr value = on_line(line, [&] { return parse(line.text, *this); });
  meaning.value = value;
  meaning.open = false;
  meaning.used = true;
  if (value.is_known() && !value.operands().empty() && !varies_by_state(value)) {
    definitions_.push_back({line.name, value});
  }
}

std::set<std::string> Scope::names_behind(std::string text) const {
  std::ranges::replace(text, '=', '-');
  std::set<std::string> found;
  try {
    for (std::vector<std::string> pending = names_in(text); !pending.empty();) {
      const std::string name = pending.back();
      pending.pop_back();
      if (found.insert(name).second && defines(name))
        std::ranges::copy(names_in(names_.at(name).definition->text), std::back_inserter(pending));
    }
  } catch (const ExpressionError&) {
    return {};
  }
  return found;
}

void Scope::require_used(const std::string& name) const {
  const auto found = names_.find(name);
  if (found != names_.end() && found->second.used) return;
  std::vector<std::string> used;
  for (const auto& [other, meaning] : names_) {
    if (meaning.used) used.push_back(other);
  }
  const bool defined = found != names_.end() && found->second.definition != nullptr;
  throw InputError(defined ? found->second.definition->source : Source{statement_.file},
                   fmt::format("the command line defines {}, but nothing in the deck uses it{}",
                               excerpt(name), did_you_mean(name, used)));
}

void Scope::forget_unknown_definitions() {
  for (auto& [name, meaning] : names_) {
    if (meaning.used && meaning.value && !meaning.value->is_known()) meaning.value.reset();
  }
}

void Scope::check_unused() {
  for (const Line& line : statement_.define) {
    Meaning* meaning = unread(line.name);
    if (meaning != nullptr && !meaning->used) read_definition(*meaning);
  }
}

Expr Scope::lookup(const std::string& name) {
  if (const auto found = names_.find(name); found != names_.end()) {
    Meaning& meaning = found->second;
    meaning.looked_up = true;
    if (meaning.value) return *meaning.value;
    throw ExpressionError(
        fmt::format("{} is {}, and cannot be used here", excerpt(name), meaning.role));
  }
  for (const int a : members(space(), domain_)) {
    if (name == "n_" + domain_[a].name) return normal(a);
  }
  std::vector<std::string> known{"pi"};
  for (const auto& entry : names_) known.push_back(entry.first);
  std::string hint = did_you_mean(name, known);
  if (hint.empty() || name == "e") hint = "; give it a value in [define]";
  if (name == "e") hint += ", or write exp(1)";
  if (name == "p" && statement_.game) hint = "; the momenta are p_<axis> and p_squared";
  if (name.starts_with("p_") && !statement_.game) {
    hint = "; momenta belong to [game], so write a derivative such as d(u, x)";
  }
  throw ExpressionError(fmt::format("unknown name {}{}", excerpt(name), hint));
}

std::optional<int> Scope::axis(const std::string& name) const {
  const auto found = std::ranges::find(domain_.axes, name, &Axis::name);
  const auto state = std::ranges::find(states_.axes, name, &StateAxis::name);
  if (state != states_.axes.end())
    return domain_.size() + static_cast<int>(state - states_.axes.begin());
  if (found == domain_.axes.end()) return std::nullopt;
  return static_cast<int>(found - domain_.axes.begin());
}

Expr Scope::differentiate(const Expr& f, int axis) {
  if (axis >= domain_.size()) throw ExpressionError("an axis of states has no derivative");
  if (varies_by_state(f))
    return in_each_state(f, [&](const Expr& part) { return differentiate(part, axis); });
  Expr slope = Vocabulary::differentiate(f, axis);
  if (jumps_along(f, axis, domain_, nonlocal_.ledger())) {
    nonlocal_.call_for_grid();
    throw ExpressionError(fmt::format(
        "a term that is differentiated along {} jumps, at a kink of abs, min, max or a norm, or at "
        "a sign, so its derivative is no function; smooth the kink, as sqrt(f^2 + 0.01) does "
        "abs(f)",
        domain_[axis].name));
  }
  return slope;
}

Nonlocal& Scope::complete() {
  if (!complete_) {
    throw ExpressionError(
        "[shape] and the bounds of [domain] cannot depend on an integral or a smoother");
  }
  return nonlocal_;
}

}  // namespace throng
