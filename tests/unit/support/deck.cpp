#include "deck.hpp"

#include <cmath>
#include <fstream>
#include <random>
#include <sstream>

#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng::testing {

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
    if (leaf.op() == Op::parameter) return 0;
    if (leaf.op() == Op::constant) return value_of(model.problem.constants[leaf.index()]);
    const Probe* probe = leaf.as_probe();
    if (probe == nullptr) return leaf;
    if (!probe->filter.local()) throw std::logic_error("a nonlocal probe");
    return derivative(value_of(model.problem.fields[probe->field]), probe->orders);
  });
}

double largest(const Expr& e, const Domain& domain, std::optional<End> face) {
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
