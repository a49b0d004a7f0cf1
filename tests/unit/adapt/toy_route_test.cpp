/// A whole new route in one file: broken lines on an interval, for one algebraic equation.
#include <gtest/gtest.h>

#include "support/solving.hpp"

namespace throng::testing {
namespace {

class BrokenLine : public Field {
 public:
  BrokenLine(const Comm& comm, Axis axis, std::vector<double> nodes)
      : Field(comm), axis_(std::move(axis)), nodes_(std::move(nodes)) {}

  [[nodiscard]] Matrix evaluate(std::span<const Operator> /*operators*/,
                                ConstMatrixView points) const override {
    Matrix values(points.rows, 1);
    const Index cells = std::ssize(nodes_) - 1;
    for (Index i = 0; i < points.rows; ++i) {
      const double s = (points(i, 0) - axis_.low) / axis_.length() * cells;
      const Index cell = std::clamp<Index>(static_cast<Index>(s), 0, cells - 1);
      values(i, 0) = std::lerp(nodes_[cell], nodes_[cell + 1], s - cell);
    }
    return values;
  }
  [[nodiscard]] Record save() const override { return {}; }

 private:
  Axis axis_;
  std::vector<double> nodes_;
};

class NodalRoute : public Route {
 public:
  NodalRoute(const Comm& comm, const Problem& problem, int cells)
      : comm_(comm),
        problem_(problem),
        system_(problem.equation_rows()),
        points_(tensor_sample(comm.part(), problem.domain,
                              [=](int) {
                                Rule rule = even_rule(cells + 1, 0);
                                for (double& node : rule.nodes) node *= (cells + 1.0) / cells;
                                return rule;
                              })
                    .points),
        table_(system_.tabulate(points_)),
        slopes_(points_.rows(), 1),
        jacobian_(create_shell(comm, points_.rows(), divide_)) {}

  [[nodiscard]] VecHandle start(const Solution& from) override {
    VecHandle x = create_vector(comm_, points_.rows());
    std::ranges::copy(from.values(0, points_), Writing(x).begin());
    return x;
  }
  void set_stage(const Stage& /*stage*/) override {}
  [[nodiscard]] Mat jacobian() override { return jacobian_; }
  void configure(KSP ksp) override {
    THRONG_PETSC(KSPSetType(ksp, KSPPREONLY));
    set_preconditioner(ksp, "division", divide_);
  }
  void function(Vec x, Vec f) override {
    system_.linearize({table_, column(Reading(x))}, column(Writing(f)), slopes_);
  }
  void linearize(Vec /*x*/) override {}
  [[nodiscard]] double merit(Vec /*x*/, Vec f) override { return norm(f); }
  [[nodiscard]] double change(Vec x, Vec y) override { return norm(y) / (1 + norm(x)); }
  [[nodiscard]] std::string blame(Vec /*x*/) override { return ""; }
  [[nodiscard]] Solution solution(Vec x) override {
    const Matrix all = comm_.gather(column(Reading(x)));
    const std::vector<double> nodes(all.values().begin(), all.values().end());
    return name_solution(problem_, {std::make_shared<BrokenLine>(comm_, problem_.domain[0], nodes)},
                         {});
  }

 private:
  template <class T>
  static View<T> column(const std::span<T>& v) {
    return {v.data(), std::ssize(v), 1, std::ssize(v)};
  }
  static double norm(Vec v) {
    double result = 0;
    THRONG_PETSC(VecNorm(v, NORM_INFINITY, &result));
    return result;
  }

  Comm comm_;
  const Problem& problem_;
  System system_;
  Matrix points_, table_, slopes_;
  LinearMap divide_ = [this](Vec f, Vec y) {
    std::ranges::transform(Reading(f), slopes_.values(), Writing(y).begin(), std::divides());
  };
  MatHandle jacobian_;
};

class Cells : public Discretisation {
 public:
  Cells(const Scheme& scheme, const Problem& problem, int count)
      : Discretisation(scheme, problem), count_(count) {}

  [[nodiscard]] Cost cost(int /*ranks*/) const override {
    return {scheme().sizes(count_ + 1, count_ + 1, 64.0 * count_), 1.0 * count_};
  }
  [[nodiscard]] std::string describe() const override { return std::to_string(count_) + " cells"; }
  [[nodiscard]] std::vector<int> modes() const override { return {count_}; }
  [[nodiscard]] std::unique_ptr<Route> route(const Context& context,
                                             const Solution* /*guide*/) const override {
    return std::make_unique<NodalRoute>(context.comm, problem(), count_);
  }
  [[nodiscard]] bool fixed() const override { return false; }
  [[nodiscard]] Refinement refine(const Comm& /*comm*/, const Findings& /*seen*/) const override {
    return {0, [this](double) { return std::make_shared<Cells>(scheme(), problem(), 2 * count_); }};
  }
  void pin(Options& options) const override { options.points.interior = count_ + 1; }
  void save(Record& /*record*/, const std::string& /*prefix*/) const override {}

 private:
  int count_;
};

class BrokenLines : public Scheme {
 public:
  BrokenLines() : Scheme({"toy", "lines", {99, 0}}) {}

  [[nodiscard]] bool suits(const Problem& /*problem*/, const Options& /*options*/) const override {
    return true;
  }
  [[nodiscard]] std::optional<std::string> obstacle(const Problem& problem,
                                                    const Options& /*options*/) const override {
    if (problem.domain.size() == 1 && System(problem.equation_rows()).operators().size() == 1) {
      return std::nullopt;
    }
    return "broken lines have no derivatives";
  }
  [[nodiscard]] Discretisation::Pointer first(const Comm& /*comm*/, const Problem& problem,
                                              const Options& /*options*/) const override {
    return std::make_shared<Cells>(*this, problem, 1);  // Some ranks own no node.
  }
  [[nodiscard]] Discretisation::Pointer load(const Problem& problem, const Options& options,
                                             const Record& /*record*/,
                                             const std::string& /*prefix*/) const override {
    return first(Comm(), problem, options);
  }
};

Registry with_toy() {
  Registry registry = standard_registry();
  registry.schemes.insert(registry.schemes.begin(), std::make_shared<BrokenLines>());
  return registry;
}

const std::string one_field = "[domain]\nx = interval 0 1\n[unknowns]\nfields = u\n[equations]\n";

TEST(ToyRoute, IsRefinedUntilItMeetsTheTolerance) {
  const Model model = model_of(one_field + "e = u + u^3 = exp(x) + exp(3*x)\n[exact]\nu = exp(x)");
  Options options;
  options.solver.tolerance = 1e-4;
  const Outcome outcome = solved(model.problem, options, with_toy());
  ASSERT_EQ(outcome.status, Status::converged) << outcome.message;
  EXPECT_EQ(outcome.sizes.route, "lines");
  const double error = error_of(outcome.solution.value(), 0, model.exact[0].value) / std::exp(1);
  EXPECT_LT(error, outcome.error_estimate);
  EXPECT_GT(error, outcome.error_estimate / 30);
}

TEST(ToyRoute, LeavesOtherProblemsToTheNextScheme) {
  const Problem problem = problem_of(one_field + "e = d(u,x) = u\n[boundary]\nb = x.min: u = 1");
  EXPECT_EQ(solved(problem, {}, with_toy()).sizes.route, "fft");
  EXPECT_THROW(solved(problem, {.method = "toy"}, with_toy()), InputError);
}

}  // namespace
}  // namespace throng::testing
