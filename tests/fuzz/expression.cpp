/// Any expression is refused with an InputError, or gives a problem that prints and compiles.
/// The first byte, counted from the digit 0, picks where it stands; a second line, if any, defines
/// `a`.
#include "throng/expr/system.hpp"
#include "throng/model/problem.hpp"

namespace {

throng::Statement statement_around(int place, const std::string& text, const std::string& a) {
  throng::Statement s{"fuzz.ini", {{"x", "periodic 0 1"}}, {{"a", a}}};
  if (place > 9) {
    s.fields = {"fields", "u"};
    s.constants = {"constants", "c, k"};
    s.functions = {"functions", place == 10 ? text : "W"};
    s.equations = {{"first", place == 11 ? text + " = c + k*W" : "lap(u) = c + k*W"}};
    s.constraints = {{"gauge", "integral(u) = 0"},
                     {"level", place == 12 ? text : "at(W, x, 0) = a"}};
    s.observations = {{{"seen"}, place == 13 ? text : "u", "file", place == 14 ? text : "1"}};
  } else if (place < 4) {
    s.fields = {"fields", "u, m"};
    s.equations = {{"first", place == 0 ? "u = " + text : "lap(u) = m"}, {"second", "m = x"}};
    if (place == 1) s.constraints = {{"mass", text + " = 1"}};
    if (place == 2) s.guess = {{"u", text}};
    if (place == 3) s.domain.push_back({"y", "periodic 0 " + text});
  } else if (place > 5) {
    s.domain = {{"x", "interval 0 1"}, {"z", place == 9 ? "states " + text : "states 1 2"}};
    throng::GameStatement game;
    game.controls = {"controls", "c"};
    game.bounds = {{"c", place == 6 ? text : "0, inf"}};
    game.reward = {"reward", place == 7 ? text : "log(c)"};
    game.drifts = {{"x", "z + r*x - c"}};
    game.rates = {{"z.1.2", "a"}};
    game.walls = {{"x", "constrained"}};
    game.prices = {"prices", "r"};
    s.game = game;
    s.constraints = {{"market", "integral(x*m) = 0.5"}};
    if (place == 8) s.report = {{"entry", text}};
  } else {
    throng::GameStatement game;
    game.viscosity = {"viscosity", "0.1"};
    game.hamiltonian = {"hamiltonian", place == 4 ? text : "p_x^2"};
    game.coupling = {"coupling", place == 5 ? text : "m"};
    s.game = game;
  }
  return s;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  if (size == 0) return 0;
  const std::string text(data + 1, size - 1);
  const std::size_t cut = text.find('\n');
  const std::string a = cut == std::string::npos ? "2" : text.substr(cut + 1);
  try {
    const throng::Model model = throng::build_model(
        statement_around((static_cast<unsigned char>(data[0]) + 12) % 15, text.substr(0, cut), a));
    throng::describe(model.problem);
    std::vector<throng::Expr> rows;
    for (const throng::Equation& equation : model.problem.equations) {
      rows.push_back(equation.residual);
    }
    const throng::System system(rows);
  } catch (const throng::InputError&) {
    return 0;
  }
  return 0;
}
