#include "averaged.hpp"

#include <cmath>

#include "throng/scheme/laws.hpp"

namespace throng::tensor {
namespace {

/// A mean below this part of the coefficient is what rounding left of zero.
constexpr double cancelled = 1e-10;
/// A mean drift below this part of the drift does not pay for making the blocks in time complex.
constexpr double slight = 0.1;
/// Under diffusion, modes whose rates differ by this part share a block at little loss. Waves would
/// run out of phase, so they share one only if they are equal but for rounding.
constexpr double diffusive_coarseness = 0.08;
constexpr double exact_coarseness = 1e-7;
/// The parts of a coefficient by which its mean may move before the blocks are factored again.
constexpr double varying_drift = 0.05;
constexpr double uniform_drift = 1e-3;

Index local_modes(const SpectralGrid& grid) {
  const std::span<const Range> box = grid.pencils().own(0);
  return volume(box) == 0 ? 0 : volume(box.first(grid.domain().size()).subspan(grid.walls().begin));
}

bool diffusive(const Equations& system) {
  const std::optional<int> time = system.problem().domain.time_axis();
  if (!time || !system.structure().first_order_in_time) return false;
  std::vector<bool> damped;
  for (const Role& role : system.structure().roles[*time]) damped.push_back(role.order() == 0);
  for (const Rows::Coefficient& c : system.groups()[0].coefficients()) {
    if (c.row >= std::ssize(damped) ||
        system.slot(c) != system.structure().roles[*time][c.row].field)
      continue;
    for (const Symbol& part : system.column(c).parts)
      damped[c.row] = damped[c.row] || (c.rms > 0 && part.space_order >= 2 && !part.odd);
  }
  return std::ranges::count(damped, false) == 0;
}

/// The factor that takes `profile` to `other`, if one nearly does.
std::optional<double> proportion(std::span<const double> profile, std::span<const double> other,
                                 double slack) {
  const double factor = dot(profile, other) / dot(profile, profile);
  const auto near = [&](double a, double b) {
    return std::abs(factor * a - b) <= slack * std::abs(b);
  };
  return std::ranges::equal(profile, other, near) ? std::optional(factor) : std::nullopt;
}

}  // namespace

AveragedInverse::AveragedInverse(const Equations& system)
    : system_(system),
      layout_(system.layout()),
      walls_(system),
      modes_(local_modes(system.grid())),
      blocks_(layout_.fields, modes_, system.grid().periodic() ? 2 : 1,
              system.grid().walls().begin > 0 ? system.grid().basis(system.grid().axes()[0]).slabs
                                              : Slabs()) {}

void AveragedInverse::add_term(const Rows& rows, const Rows::Coefficient& c, const Symbol& part,
                               Index modes, std::vector<BlockTerm>& terms) const {
  BlockTerm term{rows.group().slots[c.row],
                 system_.slot(c),
                 layout_.times > 1 ? part.matrices[0] : nullptr,
                 c.mean,
                 {},
                 part.space_order > 0};
  if (layout_.is_profile(term.row) || layout_.is_profile(term.column)) return;
  double largest = 0;
  for (Index t = 0; t < layout_.times; ++t) {
    largest = std::max(largest, std::abs(c.mean[t]));
    const bool taken =
        !rows.group().face && term.row < layout_.fields && system_.replaced(term.row, t);
    term.profile[t] *= taken ? 0 : scales_.unknowns[term.column] / scales_.rows(t, term.row);
  }
  if (largest <= (layout_.times > 1 && part.odd ? slight : cancelled) * c.rms) return;
  const std::vector<double> along_walls = walls_.factors(term.row, term.column, part);
  if (along_walls.empty()) return;

  // Terms that differ only in their symbols add up to one, as the parts of a Laplacian do.
  const double slack = diffusive(system_) ? diffusive_coarseness : exact_coarseness;
  std::optional<double> factor;
  auto sum = std::ranges::find_if(terms, [&](const BlockTerm& other) {
    if (other.row != term.row || other.column != term.column ||
        other.derivative != term.derivative || other.spatial != term.spatial)
      return false;
    factor = proportion(other.profile, term.profile, slack);
    return factor.has_value();
  });
  if (sum == terms.end()) {
    term.symbol.resize(modes);
    sum = terms.insert(sum, std::move(term));
  }
  const Index waves = std::max<Index>(std::ssize(part.waves), 1);
  for (const Range run : batches(modes, waves)) {
    const double wall = factor.value_or(1) * along_walls[run.begin / waves];
    for (Index w = 0; w < run.size(); ++w)
      sum->symbol[run.begin + w] += part.waves.empty() ? wall : wall * part.waves[w];
  }
}

std::vector<BlockTerm> AveragedInverse::terms(Index modes) const {
  std::vector<BlockTerm> all;
  for (const Rows& rows : system_.groups()) {
    const std::optional<End> face = rows.group().face;
    if (face && system_.problem().domain[face->axis].spatial()) continue;
    for (const Rows::Coefficient& c : rows.coefficients()) {
      for (const Symbol& part : system_.column(c).parts) add_term(rows, c, part, modes, all);
    }
  }
  return all;
}

bool AveragedInverse::outdated() const {
  if (factored_means_.empty()) return true;
  auto old = factored_means_.begin();
  for (const Rows& rows : system_.groups()) {
    const std::optional<End> face = rows.group().face;
    const bool wall = face && system_.problem().domain[face->axis].spatial();
    for (const Rows::Coefficient& c : rows.coefficients()) {
      const double allowed = (c.varies ? varying_drift : uniform_drift) * c.rms;
      const auto near = [&](double a, double b) { return std::abs(a - b) <= allowed; };
      if (!std::ranges::equal(c.mean, *old++, near) && !wall) return true;
    }
  }
  return false;
}

void AveragedInverse::update(const Magnitudes& scales) {
  scales_ = scales;
  const bool changed = walls_.update();
  if (layout_.root && (layout_.constraints > 0 || layout_.times == 1)) invert_smoothest();
  if (!changed && !outdated()) return;
  factored_means_.clear();
  for (const Rows& rows : system_.groups()) {
    for (const Rows::Coefficient& c : rows.coefficients()) factored_means_.push_back(c.mean);
  }
  std::vector<BlockTerm> all = terms(modes_);
  std::erase_if(all, [&](const BlockTerm& term) {
    return std::max(term.row, term.column) >= layout_.fields;
  });
  // What these put on the faces is overwritten, but they keep those blocks regular.
  for (int e = 0; e < layout_.fields && !system_.grid().walls().empty(); ++e) {
    if (!walls_.has_conditions(e)) continue;
    all.push_back({e, walls_.field_of(e), nullptr, std::vector<double>(layout_.times, 1),
                   std::vector<Complex>(modes_)});
    for (Index mode = 0; mode < modes_; ++mode)
      all.back().symbol[mode] =
          walls_.faces()[mode / (modes_ / std::ssize(walls_.faces()))] ? 1 : 0;
  }
  blocks_.factor(all, diffusive(system_) ? diffusive_coarseness : exact_coarseness, scales.rows,
                 scales.unknowns);
}

/// Its entries go field by field and time by time, and then through the constraints.
void AveragedInverse::invert_smoothest() {
  const Index size = Index{layout_.fields} * layout_.times;
  const auto entry = [&](int slot, Index t) {
    return slot < layout_.fields ? slot * Index{layout_.times} + t : size + slot - layout_.fields;
  };
  const Index n = size + layout_.constraints;
  smoothest_ = Matrix(n, n);
  for (const BlockTerm& term : terms(1)) {
    term.for_each_entry([&](Index j, Index l, double value) {
      smoothest_(entry(term.row, j), entry(term.column, l)) += value * term.symbol[0].real();
    });
  }
  Matrix dummies(n, layout_.fields);
  for (int e = 0; e < layout_.fields; ++e) {
    for (Index t = 0; t < layout_.times; ++t)
      dummies(entry(e, t), e) = system_.replaced(e, t) ? 0 : 1;
  }
  complete_with_laws(smoothest_, size + layout_.constants, dummies, laws_);
  invert_regularised(smoothest_, least_pivot);
}

void AveragedInverse::solve_smoothest(std::span<const std::span<const double>> from,
                                      std::span<const double> tail,
                                      std::span<const std::span<double>> to,
                                      std::span<double> constants) const {
  const Index slice = std::ssize(from[0]) / layout_.times;
  Matrix in(smoothest_.rows(), 1);
  Matrix out(smoothest_.rows(), 1);
  Index i = 0;
  for (int e = 0; e < layout_.fields; ++e) {
    for (Index t = 0; t < layout_.times; ++t) in(i++, 0) = from[e][t * slice] / scales_.rows(t, e);
  }
  for (int c = 0; c < layout_.constraints; ++c)
    in(i++, 0) = tail[c] / scales_.rows(0, layout_.fields + c);
  gemm(Transpose::no, Transpose::no, 1, smoothest_, in, 0, out);
  i = 0;
  for (int f = 0; f < layout_.fields; ++f) {
    for (Index t = 0; t < layout_.times; ++t) {
      to[f][t * slice] = scales_.unknowns[f] * out(i++, 0);
      if (system_.grid().periodic()) to[f][t * slice + 1] = 0;
    }
  }
  for (int c = 0; c < layout_.constraints; ++c)
    constants[c] = c < layout_.constants ? scales_.unknowns[layout_.fields + c] * out(i++, 0) : 0;
}

void AveragedInverse::apply(std::span<const double> f, std::span<double> step) {
  const std::vector<std::span<const double>> from = walls_.to_modes(f);
  const std::vector<std::span<double>> to = walls_.room(step);
  blocks_.solve(from, to);
  if (smoothest_.rows() > 0) solve_smoothest(from, layout_.tail(f), to, layout_.tail(step));
  walls_.to_nodes(step);
}

}  // namespace throng::tensor
