// The FF method, Theta = A A^T + mu I. A state is (alpha, s) with z = A alpha + s, and the prior's
// norm is |alpha|^2 + |s|^2 / mu, each over its variance. Every rank holds alpha; s is there only
// if some mu is not zero.
#include <cmath>

#include "feature_rows.hpp"
#include "prior.hpp"
#include "prior_qr.hpp"
#include "throng/base/random.hpp"
#include "throng/space/feature_field.hpp"

namespace throng {
namespace {

Features make_features(const Plan& plan, int f) {
  // Weights that fall with the degree keep a field tame where no equation holds it.
  constexpr double smoothness = 2;
  const FieldPlan& field = plan.fields[f];
  if (field.drawn != nullptr) {
    return field.drawn->draw(plan.domain, field.drawn_count, field.lengthscales,
                             random_bits(~plan.points.seed, f));
  }
  return mode_features(plan.domain, field.set, plan.unscaled ? 0 : smoothness);
}

class FfPrior : public Prior {
 public:
  explicit FfPrior(const PriorInputs& inputs) : in_(inputs), comm_(inputs.context.comm) {
    for (int f = 0; f < std::ssize(in_.plan.fields); ++f) {
      fields_.emplace_back(make_features(in_.plan, f), f, in_.patches);
      first_.push_back(first_.back() + fields_[f].features.size());
      relaxed_ = relaxed_ || in_.plan.fields[f].nugget > 0;
    }
  }

  [[nodiscard]] Index state_size() const override {
    return first_.back() + (relaxed_ ? value_count(in_.patches) : 0);
  }

  [[nodiscard]] std::vector<double> values(std::span<const double> state) const override {
    std::vector<double> z = feature_values(state);
    if (relaxed_) std::ranges::transform(z, state.subspan(first_.back()), z.begin(), std::plus());
    return z;
  }

  [[nodiscard]] std::vector<double> norm_gradient(std::span<const double> state) const override {
    const std::vector<double> weights = damping({0, std::ssize(fields_)});
    const Range mine = comm_.share(first_.back());
    std::vector<double> gradient(state_size());
    for (Index j = mine.begin; j < mine.end; ++j) gradient[j] = weights[j] * weights[j] * state[j];
    for_each_column(in_.patches, [&](const Operator& op, Index first, Index count) {
      const double variance = slack(op);
      first += first_.back();
      for (Index n = first; n < first + count && variance > 0; ++n)
        gradient[n] = state[n] / variance;
    });
    return gradient;
  }

  void add_transpose(std::span<const double> g, std::span<double> gradient) const override {
    const std::vector<double> sums = project(g);
    const Range mine = comm_.share(first_.back());
    for (Index j = mine.begin; j < mine.end; ++j) gradient[j] += sums[j];
    for (Index n = 0; relaxed_ && n < std::ssize(g); ++n) gradient[first_.back() + n] += g[n];
  }

  void minimize(const LinearRows& rows, std::span<double> state,
                std::span<double> constants) override {
    if (!relaxed_) return solve(rows, state, constants);
    const auto timer = in_.context.profile.time(Phase::step);
    std::vector<double> slacks(fields_.size());
    for (Index f = rows.fields.begin; f < rows.fields.end; ++f) slacks[f] = slack(f);
    const LinearRows white = whiten(comm_, rows, slacks);
    solve(white, state, constants);

    // s = mu J^T W^T W (r - J A alpha)
    std::vector<double> dual(value_count(in_.patches));
    std::vector<double> unused(constants.size());
    white.add_transpose(comm_, white.residuals(comm_, feature_values(state), constants), dual,
                        unused);
    for_each_column(in_.patches, [&](const Operator& op, Index first, Index count) {
      for (Index n = first; n < first + count && rows.fields.contains(op.field); ++n) {
        state[first_.back() + n] = -slack(op) * dual[n];
      }
    });
  }

  void minimize_full(const LinearRows& rows, std::span<double> state,
                     std::span<double> constants) override {
    if (!full_) {
      full_ = std::make_unique<FullSystem>(in_);
      for (int f = 0; f < std::ssize(fields_); ++f) {
        factors_.emplace_back(in_, fields_[f], in_.scales.fields[f], slack(f));
        factors_[f].write_inverse(full_->block(f), full_->inverse_prior());
      }
    }
    const std::span<double> z = state.subspan(first_.back());
    full_->minimize(rows, z, constants);
    for (int f = 0; f < std::ssize(fields_); ++f) {
      std::ranges::copy(factors_[f].coefficients(z), state.begin() + first_[f]);
    }
    std::ranges::transform(z, feature_values(state), z.begin(), std::minus());
  }

  void apply_covariance(std::span<const double> g, std::span<double> state,
                        std::span<double> constants) override {
    std::vector<double> x = project(g);
    x.resize(x.size() + constants.size());
    x = factor_->solve_normal(x);
    std::ranges::fill(state, 0);
    std::copy_n(x.begin(), first_.back(), state.begin());
    std::copy(x.begin() + first_.back(), x.end(), constants.begin());
  }

  [[nodiscard]] std::shared_ptr<const Field> field(int f,
                                                   std::span<const double> state) const override {
    return std::make_shared<FeatureField>(
        comm_, fields_[f].features,
        std::vector<double>(state.begin() + first_[f], state.begin() + first_[f + 1]));
  }

 private:
  /// The variance of each entry of s.
  [[nodiscard]] double slack(Index f) const {
    return in_.plan.fields[f].nugget * std::pow(in_.scales.fields[f], 2);
  }

  [[nodiscard]] double slack(const Operator& op) const {
    return slack(op.field) * std::pow(slack_share(op), 2);
  }

  [[nodiscard]] std::vector<double> damping(Range fields) const {
    std::vector<double> result;
    for (Index f = fields.begin; f < fields.end; ++f) {
      for (const double deviation : fields_[f].features.deviations) {
        result.push_back(1 / (in_.scales.fields[f] * deviation));
      }
    }
    return result;
  }

  void solve(const LinearRows& rows, std::span<double> state, std::span<double> constants) {
    std::vector<double> weights = damping(rows.fields);
    const Index features = std::ssize(weights);
    for (Index c = 0; c < rows.constants; ++c) weights.push_back(1 / in_.scales.constants[c]);
    factor_.reset();
    factor_ = factor_feature_rows(in_.context, in_.patches, fields_, rows, weights);
    const auto timer = in_.context.profile.time(Phase::factorisation);
    const std::vector<double> x = factor_->solve();
    std::copy_n(x.begin(), features, state.begin() + first_[rows.fields.begin]);
    std::copy_n(x.begin() + features, rows.constants, constants.begin());
  }

  /// A^T g.
  [[nodiscard]] std::vector<double> project(std::span<const double> g) const {
    std::vector<double> sums(first_.back());
    comm_.interruptible([&] {
      for (std::size_t f = 0; f < fields_.size(); ++f) {
        fields_[f].project(in_.patches, parts(in_.patches, g), std::span(sums).subspan(first_[f]));
      }
    });
    comm_.sum(sums);
    return sums;
  }

  /// A alpha.
  [[nodiscard]] std::vector<double> feature_values(std::span<const double> state) const {
    std::vector<double> z(value_count(in_.patches));
    for (std::size_t f = 0; f < fields_.size(); ++f) {
      const FieldFeatures& field = fields_[f];
      for (std::size_t p = 0; p < in_.patches.size(); ++p) {
        const Patch& patch = in_.patches[p];
        Matrix part;
        comm_.interruptible([&] {
          part = combine(field.features, field.actions[p],
                         state.subspan(first_[f], field.features.size()), patch.sample.points);
        });
        for (Index n = 0; n < part.columns(); ++n) {
          const std::span<double> out = patch.part(std::span(z)).column(field.columns[p][n]);
          std::ranges::copy(part.column(n), out.begin());
        }
      }
    }
    return z;
  }

  PriorInputs in_;
  Comm comm_;
  std::vector<FieldFeatures> fields_;
  std::vector<Index> first_{0};  ///< Where each field's alpha begins, and the last one ends.
  bool relaxed_ = false;
  std::unique_ptr<Tsqr> factor_;  ///< Of the last reduced step.
  std::unique_ptr<FullSystem> full_;
  std::vector<PriorQr> factors_;
};

}  // namespace

std::unique_ptr<Prior> make_ff_prior(const PriorInputs& inputs) {
  return std::make_unique<FfPrior>(inputs);
}

}  // namespace throng
