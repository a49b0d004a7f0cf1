#include <gtest/gtest.h>

#include <filesystem>

#include "support/deck.hpp"
#include "throng/expr/system.hpp"

namespace throng::testing {
namespace {

System interior(const Problem& problem) {
  std::vector<Expr> rows;
  rows.reserve(problem.equations.size());
  for (const Equation& equation : problem.equations) rows.push_back(equation.residual);
  const int axes = problem.domain.size();
  return System(rows, std::array{Operator::value(0, axes), Operator::value(1, axes)});
}

TEST(ShippedDecks, BuildAndDescribeThemselvesAsDecks) {
  int count = 0;
  for (const auto& file : std::filesystem::directory_iterator(THRONG_SOURCE_DIR "/input")) {
    if (file.path().extension() != ".ini") continue;
    SCOPED_TRACE(file.path());
    const Statement statement = deck_of(shipped(file.path().filename())).statement;
    if (!statement.data.empty()) continue;
    const Problem problem = build_model(statement).problem;
    EXPECT_LT(problem.data_error, 1e-9);
    const std::string text = describe(problem);
    if (problem.process || !problem.reports.empty()) continue;
    const Problem again = problem_of(text);
    EXPECT_EQ(again.domain, problem.domain);
    // A moment is written as a field of its own, whose integral is hidden again.
    const auto moments =
        std::ranges::count_if(problem.fields, [](const Unknown& f) { return f.axes != all_axes; });
    EXPECT_EQ(again.fields.size(), problem.fields.size() + moments);
    EXPECT_EQ(again.conditions.size(), problem.conditions.size());
    EXPECT_EQ(again.constraints.size(), problem.constraints.size());
    ++count;
  }
  EXPECT_GE(count, 15);
}

TEST(ShippedDecks, TheNonlocalGameHasNineOperatorsInEitherForm) {
  for (const char* name : {"nonlocal.ini", "nonlocal_equations.ini"}) {
    const Problem problem = problem_of(shipped(name));
    EXPECT_EQ(interior(problem).operators().size(), 9) << name;
    EXPECT_DOUBLE_EQ(problem.viscosity(), 0.1);
  }
}

TEST(ShippedDecks, TheRingHasOneLaplacianForEachField) {
  const System system = interior(problem_of(shipped("ring_6d.ini")));
  EXPECT_EQ(system.operators().size(), 2 * (1 + 6 + 1));
  EXPECT_EQ(
      std::ranges::count(system.operators(), 6, [](const Operator& op) { return op.terms.size(); }),
      2);
}

TEST(ShippedDecks, ExactSolutionsSatisfyTheDerivedEquations) {
  for (const char* name : {"first_order.ini", "ring_6d.ini"}) {
    const Model model = model_of(shipped(name));
    for (const Equation& equation : model.problem.equations) {
      EXPECT_LT(largest(at_exact(equation.residual, model), model.problem.domain), 1e-12) << name;
    }
  }
}

}  // namespace
}  // namespace throng::testing
