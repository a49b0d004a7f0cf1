#include <gtest/gtest.h>

#include <cmath>
#include <numbers>

#include "toy.hpp"

namespace throng::testing {
namespace {

std::string complaint(const std::string& text) {
  try {
    read(text);
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

std::string repeated(const std::string& text, int times) {
  std::string result;
  for (int k = 0; k < times; ++k) result += text;
  return result;
}

TEST(Parse, FollowsTheUsualPrecedence) {
  const std::vector<std::pair<const char*, double>> cases{
      {"-x^2", -9},     {"2^3^2", 512},       {"2**-1", 0.5},        {"1 - 2 - x", -4},
      {"12/x/2", 2},    {"2*-x", -6},         {"-2^2", -4},          {"(-x)^3", -27},
      {".5e1 + 1.", 6}, {"max(0,1) + x", 4},  {"min(x, 2)", 2},      {"ln(exp(x))", 3},
      {"x^0", 1},       {"(-x)^11", -177147}, {"sign(-x)", -1},      {"d(x^3, x, x)", 18},
      {"x^-2*18", 2},   {"lap(x^2*y^2)", 18}, {"sqrt((1 - x)^2)", 2}};
  for (const auto& [text, expected] : cases)
    EXPECT_DOUBLE_EQ(value(read(text), 3), expected) << text;
}

TEST(Parse, ReadsSignsPastedFromTypesetText) {
  EXPECT_EQ(read("\u22122\u00d7\u03c0\u00a0\u00b7\u00a0x\u00b2 \u2013 1"), read("-2*pi*x^2 - 1"));
  EXPECT_EQ(read("1e\u22123").as_number(), 1e-3);
}

TEST(Parse, NamesTheCauseOfEachFault) {
  const std::vector<std::pair<const char*, const char*>> cases{
      {"", "empty"},
      {"2x", "operator is missing in '2x'"},
      {"(x)(y)", "operator is missing"},
      {"0,1", "decimals with a point"},
      {"sin(0,5*x)", "decimals with a point"},
      {"x, y", "out of place"},
      {"1.2.3", "decimal point"},
      {"1e999", "range"},
      {"sin(x, y)", "takes 1 argument"},
      {"max(x)", "takes 2 arguments"},
      {"sin x", "is a function"},
      {"Sin(x)", "did you mean 'sin'"},
      {"sqtr(x)", "did you mean 'sqrt'"},
      {"x(1 + y)", "write * before"},
      {"(x", "never closed"},
      {"x)", "closes nothing"},
      {"x +", "stops short"},
      {"x * / y", "is missing"},
      {"[x]", "group with"},
      {"|x|", "abs"},
      {"\u03bd", "'\u03bd'"},
      {"x\xff", "\\xff"},
      {"d(u)", "d(u, x)"},
      {"d(u, x, 2)", "not an axis"},
      {"d(u, m)", "not an axis"},
      {"x/(1 - 1)", "divides by zero"},
      {"0*log(-1)", "not a finite number"}};
  for (const auto& [text, cause] : cases) {
    EXPECT_NE(complaint(text).find(cause), std::string::npos) << text << ": " << complaint(text);
  }
}

TEST(Parse, RefusesWhatPassesItsLimits) {
  const std::vector<std::pair<std::string, const char*>> cases{
      {repeated("(", 100'000) + "x", "nested"},
      {repeated("-", 100'000) + "x", "nested"},
      {repeated("x^", 100'000) + "x", "nested"},
      {repeated("x*y*", 50'000) + "x", "deep"},
      {repeated(" ", 2'000'000) + "x", "longer"},
      {"d(exp(u*m)/(u + x)" + repeated(", x, y", 100) + ")", "operations"}};
  for (const auto& [text, cause] : cases) {
    EXPECT_NE(complaint(text).find(cause), std::string::npos) << complaint(text);
  }
}

TEST(Parse, TakesALongSum) {
  std::string text = "0";
  double expected = 0;
  for (int k = 1; k <= 10'000; ++k) {
    text += "+sin(" + std::to_string(k) + "*x)";
    expected += std::sin(k * 0.25);
  }
  EXPECT_NEAR(value(read(text), 0.25), expected, 1e-10);
}

TEST(Parse, GarbageOnlyEverThrowsInputError) {
  const std::vector<std::string> pieces{
      "x",  "u",    "c",    "1",     "0",    "2.5", "1e308", "1e-320", "(",
      ")",  ")",    "+",    "-",     "*",    "/",   "^",     ",",      " ",
      "d(", "lap(", "max(", "sqrt(", "exp(", ".",   "\xe2",  "\u2212", std::string(1, '\0')};
  std::mt19937 random(1);
  int accepted = 0;
  for (int trial = 0; trial < 30'000; ++trial) {
    std::string text;
    for (auto n = random() % 9; n > 0; --n) text += pieces[random() % pieces.size()];
    if (complaint(text) != "accepted") continue;
    EXPECT_LT(show(read(text)).size(), 1000) << text;
    ++accepted;
  }
  EXPECT_GT(accepted, 500);
}

TEST(Print, ParsesBackToTheSameFunction) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 300; ++trial) {
    Expr e = read(random_formula(random, 4, {"x", "y", "0.3", "pi", "abs(x)", "min(x, -y)"}));
    if (trial % 2 == 1) e = derivative(e, 0);
    const double expected = value(e, 0.7, -0.4);
    EXPECT_NEAR(value(read(show(e)), 0.7, -0.4), expected, 1e-10 * (1 + std::abs(expected)))
        << show(e);
  }
  EXPECT_EQ(show(read("sin(2*pi*x) - m*d(u, y, x)")), "sin(2*pi*x) - m*d(u, x, y)");
}

TEST(Print, StaysBoundedOnAnExpressionThatSharesMuch) {
  Expr e = Expr::coordinate(0);
  for (int k = 0; k < 600; ++k) e = e + (e + 1);
  EXPECT_EQ(show(e, 500).size(), 503);
  EXPECT_TRUE(show(e, 500).ends_with("..."));
}

}  // namespace
}  // namespace throng::testing
