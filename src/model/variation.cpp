/// The derivative of an integral by a density, through nonlocal terms: differentiation in reverse,
/// where each operator passes a weight back to its argument through its transpose.
#include <cmath>

#include "nonlocal.hpp"
#include "throng/expr/calculus.hpp"
#include "throng/expr/system.hpp"

namespace throng {
namespace {

/// The convolution with g(-x), where the original is that with g(x).
class Reflected final : public Multiplier {
 public:
  Reflected(std::shared_ptr<const Multiplier> original, std::optional<Expr> kernel)
      : original_(std::move(original)), kernel_(std::move(kernel)) {}

  [[nodiscard]] std::complex<double> symbol(std::span<const int> wave) const override {
    return std::conj(original_->symbol(wave));
  }
  [[nodiscard]] std::string text(const std::string& argument) const override {
    return "[transposed]" + original_->text(argument);
  }
  [[nodiscard]] const Expr* confined_kernel() const override {
    return kernel_ ? &*kernel_ : nullptr;
  }

 private:
  std::shared_ptr<const Multiplier> original_;
  std::optional<Expr> kernel_;
};

[[noreturn]] void refuse_variation(const std::string& term) {
  throw ExpressionError("Throng cannot derive the social terms of a cost with " + term +
                        "; write the system out in [equations]");
}

}  // namespace

Nonlocal::Smoother Nonlocal::transposed(const Smoother& smoother) const {
  if (smoother == inv_helmholtz_) return smoother;
  const Expr* confined = smoother->confined_kernel();
  if (confined == nullptr) return std::make_shared<Reflected>(smoother, std::nullopt);
  const Expr reflected = substitute(*confined, [](const Expr& leaf) {
    if (leaf.op() == Op::known) refuse_variation("a kernel that has no formula");
    return -leaf;
  });
  return reflected == *confined ? smoother : std::make_shared<Reflected>(smoother, reflected);
}

Nonlocal::Weighted Nonlocal::pull_back(const Expr& leaf, Expr weight) {
  if (const std::optional<int> number = Reduction::number(leaf)) {
    const Reduction reduction = (*deferred_)[*number];
    if (!reduction.smoother &&
        (!reduction.held.empty() || reduction.integrated != space_of(domain_)))
      refuse_variation("at, atom, or an integral along some axes only");
    return {lower(reduction.smoother ? transposed(reduction.smoother) : nullptr, weight),
            reduction.argument};
  }
  const std::optional<int> h = hidden_index(leaf);
  const std::optional<Hidden> hidden = h ? std::optional(hidden_[*h]) : std::nullopt;
  if (hidden && (!hidden->held.empty() || hidden->when)) refuse_variation("at(...) of the crowd");
  const Probe* probe = leaf.as_probe();
  if (probe == nullptr || probe->filter.integral || (hidden && hidden->of_time))
    weight = integral(weight);
  if (probe == nullptr) return {weight, hidden.value().value};
  for (int a = 0; a < domain_.size(); ++a) {
    if (probe->orders[a] > 0 && !domain_[a].periodic())
      refuse_variation("a derivative of the crowd along " + domain_[a].name +
                       ", which is not periodic");
  }
  weight = (probe->order() % 2 == 0 ? 1 : -1) * derivative(weight, probe->orders);
  for (const Smoother& smoother : probe->filter.multipliers)
    weight = lower(transposed(smoother), weight);
  return {weight, hidden ? hidden->value : field(probe->field)};
}

std::vector<Expr> Nonlocal::variations(std::span<const Weighted> total, std::span<const int> fields,
                                       bool logarithmic) {
  std::vector<Expr> found(fields.size());
  std::vector<Weighted> pending(total.begin(), total.end());
  for (std::size_t next = 0; next < pending.size(); ++next) {
    const auto [weight, term] = Weighted(pending[next]);
    std::vector<Expr> leaves = probes(term);
    for (const Expr& constant : constants(term)) leaves.push_back(constant);
    for (const Expr& leaf : leaves) {
      const Probe* probe = leaf.as_probe();
      const auto k = probe != nullptr ? std::ranges::find(fields, probe->field) - fields.begin()
                                      : std::ssize(fields);
      const Expr slope = partial(term, leaf);
      if (k < std::ssize(fields) && probe->plain()) {
        // A vacuum must not give 0/0.
        found[k] += !logarithmic          ? weight * slope
                    : weight == exp(leaf) ? slope
                                          : weight * slope / exp(leaf);
      } else if (k < std::ssize(fields) || hidden_index(leaf) || Reduction::number(leaf)) {
        pending.push_back(pull_back(leaf, weight * slope));
      } else if (probe != nullptr && (next >= total.size() || !probe->filter.local())) {
        refuse_variation("the value or the controls of other players");
      }
    }
  }
  return found;
}

}  // namespace throng
