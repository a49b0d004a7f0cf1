/// All that refinement knows of a way to solve.
///
/// A Scheme makes Discretisations of a problem, each of which makes a Route for the driver, and the
/// next Discretisation once its solution has been seen. The user's options always win.
#pragma once

#include <array>
#include <cmath>

#include "throng/scheme/inspection.hpp"
#include "throng/scheme/options.hpp"
#include "throng/scheme/route.hpp"

namespace throng {

/// A count, rounded up, and cut off far beyond what any machine holds.
inline Index whole(double count) { return static_cast<Index>(std::min(std::ceil(count), 1e15)); }

struct Sizes {
  std::string method = "auto";
  std::string route = "auto";
  Index points = 0;
  Index unknowns = 0;
  double memory = 0;  ///< Predicted bytes on the largest rank.
};

/// What a discretisation will take, predicted before anything is allocated.
struct Cost {
  Sizes sizes;
  double work = 0;  ///< Roughly, the time of one step on one core, in dense floating operations.
  std::string cheaper;  ///< A setting that would take less memory.
  /// What the libraries' indices cannot number, and what to change.
  std::optional<std::string> overflow;

  [[nodiscard]] bool fits(double spare_bytes) const {
    return sizes.memory <= spare_bytes && !overflow;
  }
  /// Sets `overflow` if a vector of this length cannot be numbered.
  void check_vector(double entries, int ranks);
};

/// How the error behaves from one level to the next.
struct ErrorModel {
  double floor = 0;  ///< A relative error that every level shares, and no comparison shows.
  /// Whether part of the error falls only slowly, though the residual falls fast.
  bool saturates = false;
  /// The factor by which the condition may exceed what its weakest change shows.
  double condition_doubt = 1;
  /// Bounds on the multiple of the distance between two levels that the finer one is wrong by, as
  /// long as the residual falls.
  double least_factor = 0;
  double most_factor = HUGE_VAL;
};

/// What a discretisation's solution showed.
struct Findings {
  const Solution& solution;
  const Inspection& inspection;
  bool solved;
  double target;  ///< The relative error to aim for.
};

class Scheme;

/// An immutable value. The defaults are those of one that cannot be refined.
class Discretisation {
 public:
  using Pointer = std::shared_ptr<const Discretisation>;

  struct Refinement {
    double tail = 0;  ///< The relative size of the finest detail that the solution has.
    /// The next discretisation, or null if nothing would change. A stride of 1 is the step that the
    /// findings call for, and less is shorter.
    std::function<Pointer(double stride)> next = [](double) { return nullptr; };
  };

  Discretisation(const Scheme& scheme, Problem problem)
      : scheme_(scheme), problem_(std::move(problem)) {}
  virtual ~Discretisation() = default;

  [[nodiscard]] const Scheme& scheme() const { return scheme_; }
  /// On the domain where it is solved, whose open windows may have been widened.
  [[nodiscard]] const Problem& problem() const { return problem_; }

  [[nodiscard]] virtual Cost cost(int ranks) const = 0;
  /// For the log, as "45 x 45 points".
  [[nodiscard]] virtual std::string describe() const = 0;
  /// Along each axis, the wave number or degree that it resolves, and so where to check it.
  [[nodiscard]] virtual std::vector<int> modes() const = 0;
  /// The points that it spends on integrals, if it names them.
  [[nodiscard]] virtual Index quadrature_points() const { return 0; }
  [[nodiscard]] virtual ErrorModel error_model() const { return {}; }

  /// Collective. This outlives the route. `guide` is null unless needs_guide() and there is one.
  [[nodiscard]] virtual std::unique_ptr<Route> route(const Context& context,
                                                     const Solution* guide) const = 0;
  /// Whether it places its points by the residual of an earlier solution.
  [[nodiscard]] virtual bool needs_guide() const { return false; }
  /// The last weight of the equations, if continuation may raise a Stage's penalty to it.
  [[nodiscard]] virtual std::optional<double> penalty() const { return std::nullopt; }

  /// Collective. A relative error that the solution itself shows, in some small part of the domain
  /// to which a residual's mean square gives little weight.
  [[nodiscard]] virtual double truncation(const Findings& /*seen*/) const { return 0; }

  /// Whether the options leave nothing to refine.
  [[nodiscard]] virtual bool fixed() const { return true; }
  /// Collective. The result must not outlive this.
  [[nodiscard]] virtual Refinement refine(const Comm& /*comm*/, const Findings& /*seen*/) const {
    return {};
  }
  /// The same resolution with a margin that is larger by `step`; or null.
  [[nodiscard]] virtual Pointer widened(double /*step*/) const { return nullptr; }
  /// The same with a field's lengthscales times `factor`; or null if it has none to choose.
  [[nodiscard]] virtual Pointer rescaled(int /*field*/, double /*factor*/) const { return nullptr; }

  /// Sets whatever the options left open, so that they repeat it as one fixed solve.
  virtual void pin(Options& options) const = 0;
  /// Adds what Scheme::load() reads, under names that begin with `prefix`.
  virtual void save(Record& record, const std::string& prefix) const = 0;

 private:
  const Scheme& scheme_;
  Problem problem_;
};

class Scheme {
 public:
  /// Which form to solve first, where a game has one for m and one for log m.
  enum class Forms : std::uint8_t { stated_only, stated_first, logarithm_first };

  /// The values of method.name and solver.route that ask for it; a method of one route has none.
  /// Checkpoints store the two numbers of `code`, in an array "kinds".
  struct Name {
    std::string method, route;
    std::array<int, 2> code;
  };

  explicit Scheme(Name identity) : name(std::move(identity)) {}
  virtual ~Scheme() = default;

  /// Whether to take it where the options, which name no other, leave the choice open.
  [[nodiscard]] virtual bool suits(const Problem& problem, const Options& options) const = 0;
  /// Why it cannot solve this problem with these options, and what to change; or nothing.
  [[nodiscard]] virtual std::optional<std::string> obstacle(const Problem& problem,
                                                            const Options& options) const = 0;
  /// Whether its own levels cannot see its error, so that another solve must.
  [[nodiscard]] virtual bool needs_reference(const Options& options) const {
    return options.fixes_numerics();
  }
  /// Whether it solves a game's form for grids, and no other. It then makes GridDiscretisations.
  [[nodiscard]] virtual bool takes_processes() const { return false; }
  /// Whether it minimises the residual, so that its route's Jacobian is not that of the equations.
  [[nodiscard]] virtual bool least_squares() const { return false; }
  [[nodiscard]] virtual Forms forms(const Problem& problem, const Options& options) const;

  /// Collective. A coarse discretisation that still sees the problem's data.
  [[nodiscard]] virtual Discretisation::Pointer first(const Comm& comm, const Problem& problem,
                                                      const Options& options) const = 0;
  /// Throws InputError if the record is damaged or is another problem's.
  [[nodiscard]] virtual Discretisation::Pointer load(const Problem& problem, const Options& options,
                                                     const Record& record,
                                                     const std::string& prefix) const = 0;

  [[nodiscard]] Sizes sizes(double points, double unknowns, double memory) const {
    return {name.method, name.route.empty() ? name.method : name.route, whole(points),
            whole(unknowns), memory};
  }

  const Name name;
};

/// Schemes in order of preference.
struct Registry {
  std::vector<std::shared_ptr<const Scheme>> schemes;

  /// Those that the options allow and that can solve the problem. Throws InputError if none can.
  [[nodiscard]] std::vector<const Scheme*> candidates(const Problem& problem,
                                                      const Options& options) const;
  /// Scheme::load() by the scheme that saved the record.
  [[nodiscard]] Discretisation::Pointer load(const Problem& problem, const Options& options,
                                             const Record& record, const std::string& prefix) const;
  /// The same for a record of a like problem, whose horizon may differ.
  [[nodiscard]] Discretisation::Pointer carry(const Problem& problem, const Options& options,
                                              Record record, const std::string& prefix) const;
};

/// The points of a grid, in a type that cannot overflow.
double count_points(std::span<const int> counts);
/// As "45 x 45".
std::string counts_text(std::span<const int> counts);

}  // namespace throng
