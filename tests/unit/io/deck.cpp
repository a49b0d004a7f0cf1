#include "throng/io/deck.hpp"

#include <cmath>
#include <filesystem>
#include <random>

#include "support.hpp"
#include "throng/io/text.hpp"
#include "throng/model/problem.hpp"
#include "throng/space/axis_kernel.hpp"

namespace throng {
namespace {

const std::string plane = "[domain]\nx = periodic 0 1\nY = interval -1 1\n";

Deck parse(const std::string& more, const std::vector<std::string>& overrides = {}) {
  return parse_deck(plane + more, "a.ini", overrides);
}

TEST(Deck, SortsLinesIntoSectionsAndKeepsTheirPlaces) {
  const Deck deck = parse(
      "[Define] # names keep their case\nV = 1 + \\ ; more below\n# aside\n  x\n"
      "[GAME]\nHamiltonian = \"p_x^2\"\nsource = V\nWalls.Y.MAX = absorbing\n"
      "[equations]\ne = u = 1\n");
  const Statement& s = deck.statement;
  ASSERT_EQ(s.domain.size(), 2U);
  EXPECT_EQ(s.domain[1].name, "Y");
  EXPECT_EQ(s.define.at(0).name, "V");
  EXPECT_EQ(s.define[0].text, "1 +  x");
  EXPECT_EQ(s.define[0].source.line, 5);
  const GameStatement game = s.game.value_or(GameStatement{});
  EXPECT_EQ(game.hamiltonian.value_or(Line{}).text, "p_x^2");
  EXPECT_EQ(game.running_source.value_or(Line{}).source.line, 10);
  EXPECT_EQ(game.walls.at(0).name, "Y.max");
  EXPECT_EQ(s.equations.at(0).text, "u = 1");
  EXPECT_EQ(deck.folder(), "results/a");
}

TEST(Deck, ReadsNumerics) {
  const Deck deck = parse(
      "[gp]\nlengthscale = 0.5\nLengthscale.M = 1,5\n[points]\ninterior = 1e3\n"
      "[limits]\nmemory = 1.5 GiB\ntime = 1-01:30:00\n[output]\ndir = a#1 # b\ncheckpoint = "
      "2min\n");
  const Options& o = deck.options;
  EXPECT_EQ(o.gp.lengthscale("m"), (std::vector{0.5, 0.5}));
  EXPECT_EQ(o.gp.lengthscale("M"), (std::vector{1.0, 5.0}));
  EXPECT_EQ(o.points.interior, 1000);
  EXPECT_EQ(o.limits.memory, 1.5 * (1 << 30));
  EXPECT_EQ(o.limits.time, 86400 + 5400);
  EXPECT_EQ(deck.folder(), "a#1");
  EXPECT_EQ(deck.output.checkpoint, 120);
}

TEST(Deck, AnOverrideThatNoFileCouldHoldIsRefused) {
  EXPECT_THROW(parse("", {"define.\023a=1"}), InputError);
}

TEST(Deck, OverridesReplaceAddAndUnset) {
  const Deck deck =
      parse("[define]\nnu = 1\nw = 2\n[points]\ngrid = 8\n[ff]\nmodes = 3\nnugget = 1\n",
            {"define.nu=\u22122", "DEFINE.k=3", "define.w=", "points.interior=50", "ff.modes=auto",
             "ff.nugget=", "output.dir= a\"b;"});
  ASSERT_EQ(deck.statement.define.size(), 2U);
  EXPECT_EQ(deck.statement.define[0].text, "-2");
  EXPECT_EQ(deck.statement.must_use, std::vector<std::string>{"k"});
  EXPECT_EQ(deck.options.points.interior, 50);
  EXPECT_FALSE(deck.options.points.grid || deck.options.ff.modes.any() ||
               deck.options.ff.nugget.any());
  EXPECT_EQ(deck.folder(), " a\"b;");
  EXPECT_FALSE(parse("[points]\ninterior = 9\n", {"points.grid=4"}).options.points.interior);
}

TEST(Deck, NamesTheCauseOfEachFault) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"[solver]\ntolerence = 1",
       "a.ini:5: unknown key 'solver.tolerence'; did you mean solver.tol"},
      {"[solver]\nmodes = 1", "did you mean ff.modes"},
      {"[slover]", "did you mean [solver]"},
      {"[gp]\nnugget = 1\n[GP]\nNugget = 1", "a.ini:7: gp.nugget is repeated from line 5"},
      {"[gp]\nnugget = 0,1", "decimal comma"},
      {"[gp]\nlengthscale = 0,1", "out of range"},
      {"[define]\nnu = 0,1", "a.ini:5: define.nu: '0,1' is ambiguous"},
      {"[ff]\nmodes = 1, 2, 3", "one for each of the 2 axes"},
      {"[ff]\nmodes = 8; 16", "commas"},
      {"[ff]\nmodes = 2.5", "whole number"},
      {"[ff]\nbasis = sparse, fourier", "all axes or none"},
      {"[points]\nseed = -1", "out of range"},
      {"[points]\ngrid = 4\ninterior = 9", "contradicts"},
      {"[solver]\ntolerance = nan", "finite"},
      {"[solver]\nroute = ftt", "did you mean 'fft'"},
      {"[limits]\nmemory = 4", "4G"},
      {"[game]\ncoupling =", "missing"},
      {"[game]\n+ m", "NAME = VALUE"},
      {std::string("\x01\x02"), "binary"},
      {std::string(Deck::largest_file, '\n'), "4 MiB"}};
  for (const auto& c : cases) EXPECT_TRUE(refused([&] { parse(c.first); }, c.second)) << c.second;
  EXPECT_TRUE(refused([] { parse("", {"solver.tol=1"}); }, "did you mean solver.tolerance"));
  EXPECT_TRUE(refused([] { parse("", {"ff.modes=1", "ff.modes=2"}); }, "repeated"));
  EXPECT_TRUE(refused([] { read_deck_file("missing.ini"); }, "missing.ini: cannot read"));
}

TEST(Deck, ChecksFieldNames) {
  Problem problem;
  problem.fields = {{"u"}, {"w", true}};
  EXPECT_NO_THROW(check_field_names(parse("[ff]\nmodes.w = 2"), problem));
  EXPECT_TRUE(refused([&] { check_field_names(parse("[ff]\nmodes.U = 2"), problem); }, "u, w"));
}

TEST(Deck, IdentityIgnoresOnlyOutputLimitsAndSpelling) {
  const std::string identity = parse("[gp]\nnugget = 1e-3").identity();
  EXPECT_EQ(parse("", {"limits.time=5", "output.grid=4", "gp.nugget=0.001"}).identity(), identity);
  EXPECT_NE(parse("[gp]\nnugget = 1e-4").identity(), identity);
  EXPECT_NE(parse("[gp]\nnugget = 1e-3", {"define.a=1"}).identity(), identity);
}

TEST(Deck, HelpListsKeysWithDefaults) {
  const std::string help = key_help();
  for (const char* text : {"--game.hamiltonian", "--points.margin", "1e-06", "600s"}) {
    EXPECT_NE(help.find(text), std::string::npos) << text;
  }
}

TEST(DeckProperty, ChoicesReadBackExactly) {
  std::mt19937 random(1);
  const auto real = [&] { return std::exp(std::uniform_real_distribution(-30.0, 0.0)(random)); };
  for (int trial = 0; trial < 30; ++trial) {
    Options o;
    o.method = std::array{"auto", "gp", "ff", "fd"}[random() % 4];
    o.gp.kernel.all = {kernel_kinds()[random() % 4].name, "gaussian"};
    o.gp.lengthscale.fields["m"] = {real(), real()};
    o.points.seed = (std::uint64_t{random()} << 30) + 1;
    o.solver.penalty = 1 / real();
    o.solver.estimate = random() % 2 == 0;
    const Options back = parse_deck(parse("[ff]\nmodes = 3").text(o), "b.ini").options;
    EXPECT_EQ(back.method, o.method);
    EXPECT_EQ(back.gp.kernel.all, o.gp.kernel.all);
    EXPECT_EQ(back.gp.lengthscale.fields, o.gp.lengthscale.fields);
    EXPECT_EQ(back.points.seed, o.points.seed);
    EXPECT_EQ(back.solver.penalty, o.solver.penalty);
    EXPECT_EQ(back.solver.estimate, o.solver.estimate);
    EXPECT_FALSE(back.ff.modes.any());
  }
}

TEST(DeckProperty, EveryWayOfSavingAnExampleReadsAlike) {
  std::mt19937 random(2);
  for (const auto& entry : std::filesystem::directory_iterator(THRONG_SOURCE_DIR "/input")) {
    if (entry.path().extension() != ".ini") continue;
    const std::string clean = parse_deck(read_deck_file(entry.path()), "a").text();
    for (int form = 0; form < 7; ++form) {
      std::string text = form == 4 ? "\xEF\xBB\xBF" : form == 5 ? "; caf\xE9\n" : "";
      for (const char c : clean) {
        if (c == '\n') {
          text += std::array{"\r\n", "\r", "\t\n\n", " # note\n"}[random() % 4];
        } else if (c == '-' && form >= 4) {
          text += form == 5 ? "\x96" : "\xE2\x88\x92";
        } else if (c == ' ' && form >= 4) {
          text += form == 5 ? "\xA0" : "\xC2\xA0";
        } else {
          text += c;
        }
      }
      if (form < 4) text = utf16(text, form % 2 == 0, form < 2);
      EXPECT_EQ(parse_deck(text, "a").text(), clean) << entry.path() << form;
    }
  }
}

TEST(DeckProperty, DamageIsRefusedOrReadsBackUnchanged) {
  std::mt19937 random(3);
  const std::string deck = plane + "[gp]\nlengthscale.m = 1, 2\n[define]\na = 'b' \\\n + 1\n";
  const std::string marks = "[]=#;\\\"',. \n\t*-0a\xFF";
  int accepted = 0;
  for (int trial = 0; trial < 500; ++trial) {
    std::string text = deck;
    for (int k = 0; k < 2; ++k) text[random() % text.size()] = marks[random() % marks.size()];
    std::string once;
    try {
      once = parse_deck(text, "a").text();
    } catch (const InputError&) {
      continue;
    }
    ++accepted;
    EXPECT_EQ(parse_deck(once, "a").text(), once) << text;
  }
  EXPECT_GT(accepted, 20);
}

}  // namespace
}  // namespace throng
