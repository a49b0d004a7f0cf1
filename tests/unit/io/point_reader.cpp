#include "throng/io/point_reader.hpp"

#include <fmt/format.h>

#include <random>
#include <sstream>

#include "support.hpp"
#include "throng/io/sampling.hpp"

namespace throng {
namespace {

using Numbers = std::vector<double>;

Numbers read(const std::string& text, const std::vector<std::string>& axes = {"t", "x"}) {
  std::istringstream input(text);
  PointReader reader(input, "p.csv", axes);
  Numbers all, point(axes.size());
  while (reader.next(point)) all.insert(all.end(), point.begin(), point.end());
  return all;
}

TEST(PointReader, FindsTheAxesInTablesAsPeopleSaveThem) {
  for (const char* text :
       {"t,x\n0.5,-2", "\xEF\xBB\xBFX, m ,T\r\n-2,,0.5\r\n,,\r\n\r\n", "# t x\n5e-1   -2\n# end\n",
        "Points in t and x\nsep=;\n\nt;x\n0,5;\u22122\n", "id\tt\tx\n\"a\n\"\"b\t\"\t+.5\t-2\n",
        "\"t\",\"x\"\r\"0,5\",\"-2\"\r", "id,t,x\n#1,0.5,-2,\n"}) {
    EXPECT_EQ(read(text), (Numbers{0.5, -2})) << text;
  }
  EXPECT_EQ(read("x\n1,234\n0,5\n", {"x"}), (Numbers{1.234, 0.5}));
  EXPECT_EQ(read("X,x\n1,2\n", {"x", "X"}), (Numbers{2, 1}));
  EXPECT_TRUE(read("t,x\n").empty());
  EXPECT_TRUE(read("t,x\n#1,2\n# N/A\n#NOTE\n#Why?\n#####\n#N/A rows were dropped\n").empty());
}

TEST(PointReader, DropsAUnitOnlyWhereNoColumnHasTheBareTitle) {
  EXPECT_EQ(read("t [s],x (m)\n1,2\n"), (Numbers{1, 2}));
  EXPECT_EQ(read("t,x (old),x\n1,2,3\n"), (Numbers{1, 3}));
  EXPECT_EQ(read("T,t [s],x\n1,2,3\n"), (Numbers{1, 3}));
  EXPECT_TRUE(refused([] { read("t,x (m),x (ft)\n1,2,3\n"); }, "two columns"));
}

TEST(PointReader, NamesTheCauseOfEachFault) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "no header"},
      {"t,y\n1,2", "no column x"},
      {"t,x,x\n1,2,3", "two columns"},
      {"t,x\n1,2\n3", "p.csv:3: the row has no value for x"},
      {"t,x\n0,5,0,25", "decimal commas"},
      {"t,x\n1,nan", "finite"},
      {"t,x\n1,2\n#N/A,2", "p.csv:3: t = '#N/A' is a spreadsheet's error"},
      {"t;x\n#DIV/0!", "error value"},
      {"t x\n#NAME? 2", "error value"},
      {"t,x\n1,#WERT!", "error value"},
      {"n,t,x\n#REF!,#REF!,#REF!", "error value"},
      {"t,x\n1,\"2\n", "p.csv:2: a quote"},
      {"t\tx\n1,234\t2", "ambiguous"},
      {"t;x\n1.234;0,5", "ambiguous"},
      {"PK\x03\x04", "binary"}};
  for (const auto& c : cases) EXPECT_TRUE(refused([&] { read(c.first); }, c.second)) << c.second;
}

TEST(PointReaderProperty, EveryDialectGivesTheSameNumbers) {
  std::mt19937 random(4);
  for (int trial = 0; trial < 200; ++trial) {
    const char separator = ",;\t"[random() % 3];
    const bool commas = random() % 2 == 0;
    const char* quote = random() % 2 == 0 || (commas && separator == ',') ? "\"" : "";
    const char* end = std::array{"\n", "\r\n", "\r"}[random() % 3];
    std::string text = fmt::format("A title{0}t{1}x{0}", end, separator);
    Numbers expected;
    for (int i = 0; i < 10; ++i) {
      expected.push_back(std::ldexp(std::normal_distribution()(random), 9 * i - 40));
      std::string cell = fmt::format("{0}{1}{0}", quote, expected.back());
      if (commas) std::ranges::replace(cell, '.', ',');
      text += cell + (i % 2 == 0 ? std::string(1, separator) : end);
    }
    if (trial % 3 == 0) text = utf16(text, random() % 2 == 0, random() % 2 == 0);
    EXPECT_EQ(read(text), expected) << trial;
  }
}

TEST(Place, WrapsCirclesAndGuardsEnds) {
  const Axis circle{"x", AxisKind::periodic, -1, 1};
  const Axis wall{"y", AxisKind::interval, 0, 3.141592653589793};
  EXPECT_EQ(place(circle, 7.25), -0.75);
  EXPECT_EQ(place(circle, -1.25), 0.75);
  EXPECT_EQ(place(wall, 3.141593), wall.high);
  EXPECT_TRUE(refused([&] { place(wall, -1e-5); }, "outside"));
}

}  // namespace
}  // namespace throng
