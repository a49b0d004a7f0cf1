#include "deck.hpp"

#include <cmath>
#include <fstream>
#include <map>
#include <random>
#include <sstream>

#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng::testing {
namespace {

std::string trim(const std::string& text) {
  const std::size_t first = text.find_first_not_of(' ');
  if (first == std::string::npos) return "";
  return text.substr(first, text.find_last_not_of(' ') - first + 1);
}

void add_to_game(GameStatement& game, Line line) {
  const std::map<std::string, std::optional<Line>*> keys{
      {"viscosity", &game.viscosity},
      {"hamiltonian", &game.hamiltonian},
      {"coupling", &game.coupling},
      {"source", &game.running_source},
      {"discount", &game.discount},
      {"initial_density", &game.initial_density},
      {"terminal_cost", &game.terminal_cost},
      {"terminal_density", &game.terminal_density},
      {"density", &game.density}};
  if (keys.contains(line.name)) *keys.at(line.name) = line;
  if (!line.name.starts_with("walls")) return;
  line.name.erase(0, std::string("walls.").size());
  game.walls.push_back(line);
}

}  // namespace

Statement statement_of(const std::string& deck) {
  Statement s{.file = "deck.ini"};
  const std::map<std::string, std::vector<Line>*> lists{
      {"[domain]", &s.domain},     {"[define]", &s.define},           {"[equations]", &s.equations},
      {"[boundary]", &s.boundary}, {"[constraints]", &s.constraints}, {"[guess]", &s.guess},
      {"[exact]", &s.exact}};
  std::istringstream in(deck);
  std::string section;
  std::string text;
  int number = 0;
  for (std::string raw; std::getline(in, raw);) {
    ++number;
    text += trim(raw.substr(0, raw.find('#')));
    if (text.ends_with('\\')) {
      text.pop_back();
      continue;
    }
    const std::size_t sign = text.find('=');
    if (text.starts_with('[')) {
      section = text;
      if (section == "[game]") s.game = GameStatement{.source = {s.file, number}};
    } else if (sign != std::string::npos) {
      const Line line{trim(text.substr(0, sign)), trim(text.substr(sign + 1)), {s.file, number}};
      if (lists.contains(section)) lists.at(section)->push_back(line);
      if (section == "[unknowns]") (line.name == "fields" ? s.fields : s.constants) = line;
      if (section == "[game]" && s.game) add_to_game(*s.game, line);
    }
    text.clear();
  }
  return s;
}

std::string shipped(const std::string& name) {
  std::ostringstream text;
  text << std::ifstream(THRONG_SOURCE_DIR "/input/" + name).rdbuf();
  return text.str();
}

Expr at_exact(const Expr& e, const Model& model) {
  const auto value_of = [&](const Unknown& unknown) {
    const auto entry = std::ranges::find(model.exact, unknown.name, &Exact::name);
    if (entry == model.exact.end()) throw std::logic_error("no exact " + unknown.name);
    return unknown.logarithmic ? log(entry->value) : entry->value;
  };
  return substitute(e, [&](const Expr& leaf) -> Expr {
    if (leaf.op() == Op::extra_viscosity) return 0;
    if (leaf.op() == Op::constant) return value_of(model.problem.constants[leaf.index()]);
    const Probe* probe = leaf.as_probe();
    if (probe == nullptr) return leaf;
    if (!probe->filter.local()) throw std::logic_error("a nonlocal probe");
    return derivative(value_of(model.problem.fields[probe->field]), probe->orders);
  });
}

double largest(const Expr& e, const Domain& domain, std::optional<Face> face) {
  std::mt19937 random(7);
  Matrix points(100, domain.size());
  for (int a = 0; a < domain.size(); ++a) {
    std::uniform_real_distribution<double> inside(domain[a].low, domain[a].high);
    for (double& x : points.column(a)) {
      x = face && face->axis == a ? domain.coordinate(*face) : inside(random);
    }
  }
  double most = 0;
  for (const double value : evaluate(e, points)) {
    if (std::isnan(value)) return value;
    most = std::max(most, std::abs(value));
  }
  return most;
}

double gap(const std::string& domain, const std::string& left, const std::string& right) {
  const Model model =
      model_of("[domain]\n" + domain + "\n[unknowns]\nfields = a, b\n" +
               "[equations]\none = a = 0\ntwo = b = 0\n[exact]\na = " + left + "\nb = " + right);
  return largest(model.exact[0].value - model.exact[1].value, model.problem.domain);
}

}  // namespace throng::testing
