#include <gtest/gtest.h>

#include <random>

#include "support/deck.hpp"
#include "throng/expr/system.hpp"

namespace throng::testing {
namespace {

std::string complaint(const Statement& statement) {
  try {
    build_model(statement);
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

std::string complaint(const std::string& deck) {
  try {
    return complaint(deck_of(deck).statement);
  } catch (const InputError& error) {
    return error.what();
  }
}

/// Lines are parted by ';'. The one at fault starts with '!'.
void expect_refusal(std::string deck, const std::string& cause) {
  std::ranges::replace(deck, ';', '\n');
  std::string place = "deck.ini: ";
  if (const std::size_t mark = deck.find('!'); mark != std::string::npos) {
    place = "deck.ini:" + std::to_string(1 + std::ranges::count(deck.substr(0, mark), '\n')) + ": ";
    deck.erase(mark, 1);
  }
  const std::string message = complaint(deck);
  EXPECT_TRUE(message.starts_with(place) && message.find(cause) != std::string::npos)
      << deck << "\ngave: " << message << "\nexpected: " << place << cause;
}

const std::string ring = "[domain];x = periodic 0 1;";
const std::string room = "[domain];x = interval 0 1;";
const std::string timed_ring = ring + "t = time 0 1;";
const std::string game = "[game];hamiltonian = p_x^2;";
const std::string field = "[unknowns];fields = u;[equations];";

TEST(Domain, BoundsMayBeExpressions) {
  const std::vector<std::tuple<const char*, double, double>> cases{{"-L L", -2, 2},
                                                                   {"-L -1", -2, -1},
                                                                   {"0 2 * L - 1", 0, 3},
                                                                   {"- L  (L + 1)", -2, 3},
                                                                   {"\u22121\tmax(L, 5)", -1, 5}};
  for (const auto& [bounds, low, high] : cases) {
    const Problem problem = problem_of(
        "[define]\nL = 2\n[game]\nhamiltonian = p_x^2\n[domain]\nx = open " + std::string(bounds));
    EXPECT_EQ(problem.domain[0], (Axis{"x", AxisKind::open, low, high})) << bounds;
  }
}

TEST(Refusals, OfEconomies) {
  const std::string states = room + "z = states 1 2;";
  const std::string savers = states + "[game];discount = 1;controls = c;drift.x = z - c;";
  const std::string sound = savers + "reward = log(c);bounds.c = 0, inf;walls = constrained;";
  EXPECT_EQ(complaint("[domain]\nx = periodic 0 1\n[define]\nat = 2\natom = 3\n[game]\nhamiltonian "
                      "= at*atom*p_x^2"),
            "accepted");
  const std::string repeated = room + "!z = states 1 1;" + game;
  const std::string empty = room + "!z = states;" + game;
  for (const auto& [deck, cause] : std::vector<std::pair<std::string, std::string>>{
           {repeated, "twice"},
           {empty, "states"},
           {sound + "!prices = r", "each price needs a constraint"},
           {sound + "!prices = r;[constraints];k = integral(x*m) = 0.5", "nothing depends on r"},
           {sound + "[constraints];!k = integral(x*m) = 0.5", "only to fix its prices"},
           {sound + "prices = r;[constraints];!k = r = x", "varies in space"},
           {sound + "!rate.z.1.2 = x - 0.5", "a rate cannot be negative"},
           {sound + "!rate.z.1.3 = 1", "counted from 1 to 2"},
           {sound + "!rate.z.1.1 = 1", "leads to another state"},
           {sound + "!rate.x.1.2 = 1", "names an axis of states"},
           {sound + "!drift.z = 1", "between states by rates"},
           {sound + "!viscosity.x = 0.1", "through the constrained wall"},
           {sound + "!hamiltonian = p_x^2", "not both"},
           {sound + "!coupling = m", "all as costs, or all as rewards"},
           {sound + "!bounds.e = 0, 1", "not one of the controls"},
           {savers + "!reward = c^2", "grows without bound as c rises"},
           {savers + "bounds.c = 0, inf;!reward = 1/c", "grows without bound as c nears 0"},
           {savers + "reward = -c^2;!bounds.c = 1, 0", "no choice is left"},
           {savers + "reward = -c^2;!bounds.c = 1", "lowest value and the highest"},
           {sound + "[report];!k = atom(z.min)", "only on a constrained wall"},
           {sound + "[report];!k = at(u, z, 3)", "z is never 3"},
           {sound + "[report];!k = at(u, x, 2)", "outside the domain"},
           {sound + "[report];!k = at(u, x, m)", "a fixed number"},
           {sound + "[report];!k = at(u)", "axes and their values"},
           {sound + "[report];!k = integral(m, x, x)", "named twice"},
           {sound + "[report];!k = integral(m, y)", "not an axis"}})
    expect_refusal(deck, cause);
}

TEST(Refusals, OfTheDomain) {
  expect_refusal(game, "no axes");
  expect_refusal(game + "[domain];!x = perodic 0 1", "did you mean 'periodic'");
  expect_refusal(game + "[domain];!x = periodic 0", "two bounds");
  expect_refusal(game + "[domain];!x = periodic 0 1 2", "two bounds");
  expect_refusal(game + "[domain];!x = periodic 0 0,5", "comma");
  expect_refusal(game + "[domain];!x = periodic 1 1", "below");
  expect_refusal(game + "[domain];!x = periodic 0 1e300", "too long");
  expect_refusal(game + ring + "!y = open 0 x", "not a fixed number");
  expect_refusal(game + ring + "!y = open 0 integral(x)", "cannot depend");
  expect_refusal(game + ring + "!x = open 0 1", "repeated");
  expect_refusal(game + timed_ring + "!s = time 0 1", "only one");
  expect_refusal("[domain];t = time 0 1;[game];!hamiltonian = 1", "axis of space");
}

TEST(Refusals, OfNames) {
  const std::string start = ring + game;
  expect_refusal(start + "[define];!a = b;b = 1 + a", "circular: a -> b -> a");
  expect_refusal(start + "[define];a = 1;!a = 2", "repeated");
  expect_refusal(start + "[define];!unused = 1 +", "stops short");
  expect_refusal(start + "!coupling = sigam;[define];sigma = 1", "did you mean 'sigma'");
  expect_refusal(start + "!coupling = M", "did you mean 'm'");
  expect_refusal(start + "!coupling = Hbar", "cannot be used");
  for (const char* name : {"x", "m", "p_x", "Hbar"})
    expect_refusal(start + "[define];!" + name + " = 1", "already");
  expect_refusal(start + "[define];!pi = 3", "built in");
  expect_refusal(start + "[define];!2a = 3", "not a valid name");
  expect_refusal(ring + field + "!one = u = p_x", "momenta belong");
  expect_refusal(start + "[guess];!v = 1", "no unknown");
  expect_refusal(start + "[guess];!u = m", "known function");
  expect_refusal(start + "[exact];!Hbar = x", "one number");
  expect_refusal(start + "density = log;[guess];!m = sin(2*pi*x)", "positive");
}

TEST(Refusals, OfACommandLineNameThatNothingUses) {
  Statement statement = deck_of(shipped("nonlocal.ini")).statement;
  statement.must_use = {"nu"};
  EXPECT_EQ(complaint(statement), "accepted");
  statement.define.push_back({"Nu", "1", {}});
  statement.must_use = {"Nu"};
  EXPECT_NE(complaint(statement).find("nothing in the deck uses it; did you mean 'nu'"),
            std::string::npos);
}

TEST(Refusals, OfAGamesTerms) {
  expect_refusal(ring + "[game];!viscosity = 1", "no Hamiltonian");
  expect_refusal(ring + game + "!viscosity = sin(2*pi*x)", "negative");
  expect_refusal(ring + game + "!viscosity = m", "known function");
  expect_refusal(ring + game + "!discount = -1", "negative");
  expect_refusal(ring + game + "!density = exp", "plain or log");
  expect_refusal(ring + game + "!coupling = m*log(x - 0.5)", "not finite at x = ");
  expect_refusal(ring + game + "!coupling = integral(1/x)", "does not converge");
  expect_refusal(ring + game + "!coupling = u", "discount");
  expect_refusal(ring + game + "!source = 1", "no stationary state");
  expect_refusal(ring + "[game];!hamiltonian = lap(u)", "first derivatives");
  expect_refusal(room + game + "!coupling = inv_helmholtz(m)", "periodic");
  expect_refusal(ring + game + "!coupling = convolve(m, x)", "kernel");
  expect_refusal(ring + game + "[constraints];!one = integral(u) = 1", "only to fix its prices");
  expect_refusal(room + game + "[boundary];!one = x.min: u = 1", "cannot be combined");
}

/// No smooth form exists, and the reason is kept.
void expect_grid(std::string deck, const std::string& cause) {
  std::ranges::replace(deck, ';', '\n');
  const std::string reason = problem_of(deck).process.value().reason;
  EXPECT_NE(reason.find(cause), std::string::npos) << deck << "\ngave: " << reason;
}

TEST(Refusals, OfTheDerivativeOfAJumpUnlessAGridTakesIt) {
  for (const char* h :
       {"abs(p_x)", "sqrt(p_squared)", "p_x^2 + max(p_x, 3)", "p_x^2 + sign(x - 0.5)*p_x"}) {
    expect_grid(ring + "y = periodic 0 1;[game];viscosity = 1;hamiltonian = " + h, "jumps");
  }
  expect_grid(ring + game + "viscosity = 1 + abs(x - 0.5)", "jumps");
  expect_refusal(ring + field + "!one = u = lap(abs(x - 0.5))", "jumps");
}

TEST(Refusals, OfWalls) {
  const std::string viscous = room + game + "viscosity = 1;";
  expect_refusal(ring + game + "!walls = absorbing", "no walls");
  expect_refusal(ring + game + "!walls.x.min = absorbing", "no walls");
  expect_refusal(viscous + "!walls.y = absorbing", "not an axis");
  expect_refusal(viscous + "!walls.x.left = absorbing", "not a face");
  expect_refusal(viscous + "!walls = absorbent", "reflecting or absorbing");
  expect_refusal(viscous + "walls.x.min = absorbing;!walls.x.MIN = reflecting", "repeated");
  expect_refusal(viscous + "density = log;!walls = absorbing", "density = plain");
  expect_refusal(room + "[game];!hamiltonian = p_x^2;viscosity = 1;walls = absorbing", "no source");
  expect_grid(room + game + "source = 1;walls = absorbing", "no viscosity");
  expect_grid(room + "[game];hamiltonian = p_x^2 + p_x", "drift crosses");
}

TEST(Refusals, OfDataInTime) {
  const std::string marked = timed_ring + "[game];!hamiltonian = p_x^2;";
  const std::string cost = timed_ring + game + "terminal_cost = 0;";
  const std::string start = timed_ring + game + "initial_density = 1;";
  expect_refusal(marked + "terminal_cost = 0", "needs initial_density");
  expect_refusal(marked + "initial_density = 1", "terminal_cost or terminal_density");
  expect_refusal(cost + "initial_density = 1;!terminal_density = 1", "not both");
  expect_refusal(cost + "!initial_density = 0.9 + sin(2*pi*x)", "negative");
  expect_refusal(cost + "!initial_density = sqrt(x - 0.5)", "not finite");
  expect_refusal(cost + "!initial_density = 1/t", "not finite");
  expect_refusal(cost + "!initial_density = 0", "no mass");
  expect_refusal(cost + "density = log;!initial_density = max(0, sin(2*pi*x))", "vanishes");
  expect_refusal(start + "!terminal_cost = u", "not on u");
  expect_refusal(start + "!terminal_density = 1.001", "conserves mass");
  expect_refusal(start + "source = t;!terminal_density = 1", "the source adds 0.5");
  expect_refusal(ring + game + "!terminal_cost = 0", "time axis");
}

TEST(Refusals, OfWrittenSystems) {
  const std::string two = ring + "[unknowns];!fields = u, v;[equations];one = u = v;";
  const std::string constant = ring + "[unknowns];fields = u;!constants = c;[equations];";
  const std::string plain = field + "one = u = 1;";
  expect_refusal(ring, "no unknowns");
  expect_refusal(two, "2 fields but 1 equation");
  expect_refusal(ring + "[unknowns];!fields = u v;[equations];a = u = 1;b = u = integral(v)",
                 "field 'v'");
  expect_refusal(constant + "one = u = c", "1 constant but 0 constraints");
  expect_refusal(constant + "one = u = 1;[constraints];k = integral(u) = 1", "constant 'c'");
  expect_refusal(ring + field + "!lap(u) = 1", "write a name");
  expect_refusal(ring + field + "!one = u - u = 1", "no unknown");
  expect_refusal(ring + field + "!one = d(u,x,x,x,x,x,x,x,x,x) = 1", "at most 8");
  expect_refusal(ring + plain + "[boundary];!b = x.min: u = 0", "periodic");
  expect_refusal(room + plain + "[boundary];!b = u = 0", "faces and a colon");
  expect_refusal(room + plain + "[boundary];!b = x.min, x.min: u = 0", "twice");
  expect_refusal(room + plain + "[boundary];!b = x.min: u = log(x)", "not finite at x = 0");
  expect_refusal(ring + plain + "[constraints];!k = u = 1", "varies in space");
  expect_refusal(timed_ring + plain + "[constraints];!k = integral(u) = 1", "t.max:");
  expect_refusal(room + plain + "[constraints];!k = x.min: integral(u) = 1", "[boundary]");
  expect_refusal(ring + "!t = time 0 1;" + field + "heat = d(u,t) = lap(u)", "1 condition in time");
  expect_refusal(
      ring + "!t = time 0 1;" + field + "wave = d(u,t,t) = lap(u);[boundary];b = t.min: u = 1",
      "2 conditions in time");
  expect_refusal(ring + "[unknowns];fields = u;!densities = g;[equations];e = u = 1",
                 "not one of the fields");
}

TEST(Limits, ALongChainOfDefinitionsNeedsNoStack) {
  const auto chain = [](const std::string& step) {
    std::string deck =
        "[domain]\nx = periodic 0 1\n[game]\nhamiltonian = p_x^2 + a19000\n[define]\na0 = x\n";
    for (int k = 1; k <= 19'000; ++k) {
      deck += "a" + std::to_string(k) + " = " + step + "(a" + std::to_string(k - 1) + ")\n";
    }
    return complaint(deck);
  };
  EXPECT_EQ(chain("-"), "accepted");
  EXPECT_NE(chain("sin").find("operations deep"), std::string::npos);
}

TEST(Limits, MutatedDecksOnlyEverThrowInputError) {
  const std::vector<std::string> pieces{"*m",
                                        "*u",
                                        "+x",
                                        "*t",
                                        "/x",
                                        "^p_x",
                                        "-1",
                                        "*0",
                                        "*1e308",
                                        ",",
                                        ":",
                                        "=",
                                        "(",
                                        " ",
                                        "+integral(m^2)",
                                        "+inv_helmholtz(x*m)",
                                        "+convolve(cos(2*pi*x), u*m)",
                                        "+abs(d(m,x))",
                                        "\n"};
  const std::vector<std::string> decks{shipped("horizon_1d.ini"), shipped("first_order.ini"),
                                       shipped("planning.ini"), shipped("linear_quadratic.ini")};
  std::mt19937 random(8);
  int accepted = 0;
  for (int trial = 0; trial < 1500; ++trial) {
    std::string deck = decks[random() % decks.size()];
    for (auto n = 1 + random() % 3; n > 0; --n) {
      const std::size_t place =
          deck.find_first_of(trial % 3 == 0 ? " =(" : ")\n", random() % deck.size());
      deck.insert(std::min(place, deck.size()), pieces[random() % pieces.size()]);
    }
    try {
      const Problem problem = problem_of(deck);
      EXPECT_EQ(std::ssize(problem.equations),
                std::ranges::count(problem.fields, all_axes, &Unknown::axes))
          << deck;
      EXPECT_GE(problem.constraints.size(), problem.constants.size()) << describe(problem);
      for (const Equation& e : problem.equations) EXPECT_EQ(System({&e.residual, 1}).rows(), 1);
      ++accepted;
    } catch (const InputError& error) {
      EXPECT_TRUE(std::string(error.what()).starts_with("deck.ini")) << error.what();
    }
  }
  EXPECT_GT(accepted, 100);
}

}  // namespace
}  // namespace throng::testing
