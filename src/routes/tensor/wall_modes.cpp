#include "wall_modes.hpp"

#include <petsclog.h>

#include <cmath>
#include <numeric>
#include <utility>

namespace throng::tensor {
namespace {

/// A condition on value and slope acts as one on the slope alone, if the value's share over the
/// length of the axis is less than this.
constexpr double least_biot = 0.5;

/// Whether a part takes a derivative of this order along one place, and no other.
bool pure(const Symbol& part, int place, int order) {
  for (int p = 0; p < std::ssize(part.orders); ++p) {
    if (part.orders[p] != (p == place ? order : 0)) return false;
  }
  return part.space_order == order;
}

/// The flags of the entries of a box along a run of places: whether `test` holds at each of those.
template <class Test>
std::vector<bool> hold_along(const Extent& box, Range places, const Test& test) {
  std::vector<bool> flags{true};
  for (Index p = places.begin; p < places.end; ++p) {
    std::vector<bool> next;
    for (const bool flag : flags) {
      for (Index j = box[p].begin; j < box[p].end; ++j) next.push_back(flag && test(p, j));
    }
    flags = std::move(next);
  }
  return flags;
}

}  // namespace

bool WallModes::suit(const Equations& system) {
  const SpectralGrid& grid = system.grid();
  const auto& roles = system.structure().roles;
  for (Index p = grid.walls().begin; p < grid.walls().end; ++p) {
    const int a = grid.axes()[p];
    const auto alike = [](const Role& role, const Role& first) {
      const bool usual = role.order() == 0 || role.conditions == std::array{1, 1};
      return usual && role.field == first.field && role.conditions == first.conditions;
    };
    const auto ordered = [](const Role& role) { return role.order() > 0; };
    if (!std::ranges::equal(roles[a], roles[grid.axes()[grid.walls().begin]], alike) ||
        std::ranges::none_of(roles[a], ordered) || grid.basis(a).count < 4) {
      return false;
    }
  }
  return std::ranges::all_of(system.groups(), [&](const Rows& rows) {
    const std::optional<End> face = rows.group().face;
    if (!face || !grid.domain()[face->axis].spatial()) return true;
    const int place = grid.place(face->axis);
    std::vector<bool> anchored(rows.size());
    for (const Rows::Coefficient& c : rows.coefficients()) {
      const bool own = system.slot(c) == roles[face->axis][rows.group().slots[c.row]].field;
      for (const Symbol& part : system.column(c).parts) {
        anchored[c.row] = anchored[c.row] || (own && pure(part, place, part.orders[place]));
      }
    }
    return std::ranges::count(anchored, false) == 0;
  });
}

WallModes::WallModes(const Equations& system)
    : system_(system), grid_(system.grid()), fields_(system.layout().fields) {
  const Range walls = grid_.walls();
  const Pencils& pencils = grid_.pencils();
  const auto eigenvector = [&](Index p, Index j) {
    return p >= walls.end || j < pencils.shape()[p] - 2;
  };
  const auto interior = [&](Index p, Index j) {
    return p < walls.begin || (j > 0 && j < pencils.shape()[p] - 1);
  };
  for (auto p = static_cast<int>(walls.begin); p < walls.end; ++p) {
    const Extent& box = pencils.own(pencils.pass_of(p));
    const std::vector<bool> owned = hold_along(box, {p + 1, std::ssize(box)}, eigenvector);
    walls_.push_back({.place = p,
                      .owned = {owned.begin(), owned.end()},
                      .inside = hold_along(box, {0, p}, interior)});
  }
  faces_ = hold_along(pencils.own(0), walls, eigenvector);
  faces_.flip();
  if (walls_.empty()) return;
  now_.assign(fields_, std::vector<double>(pencils.room()));
  next_ = now_;
}

int WallModes::field_of(int equation) const {
  return system_.structure().roles[grid_.axes()[grid_.walls().begin]][equation].field;
}

bool WallModes::has_conditions(int equation) const {
  return system_.structure().roles[grid_.axes()[grid_.walls().begin]][equation].order() > 0;
}

bool WallModes::coupled(int equation, int field) const {
  return std::ranges::all_of(walls_, [&](const Wall& wall) {
    return wall.bases[field_of(equation)] == wall.bases[field];
  });
}

/// Fills in the field's row of `mixing`, but for the other conditions' own scales.
const Eigenbasis* WallModes::read_conditions(Wall& wall, int equation) {
  const int axis = grid_.axes()[wall.place];
  const double length = grid_.domain()[axis].length();
  const int field = field_of(equation);
  const auto unknown =
      std::ranges::find(system_.structure().slots, field) - system_.structure().slots.begin();
  std::array<std::map<int, double>, 2> means;  // Of the field's own derivatives, by their order.
  for (const Rows& rows : system_.groups()) {
    const Group& group = rows.group();
    if (!group.face || group.face->axis != axis) continue;
    const int s = group.face->high ? 1 : 0;
    for (const Rows::Coefficient& c : rows.coefficients()) {
      const int slot = system_.slot(c);
      const double mean = std::reduce(c.mean.begin(), c.mean.end()) / grid_.times();
      if (group.slots[c.row] != equation || slot >= fields_ || mean == 0) continue;
      for (const Symbol& part : system_.column(c).parts) {
        const int order = part.orders[wall.place];
        if (slot == field && pure(part, wall.place, order)) means[s][order] += mean;
        if (slot != field && pure(part, wall.place, 1)) wall.mixing[s](field, slot) += mean;
      }
    }
  }
  std::array<EndCondition, 2> conditions;
  for (int s = 0; s < 2; ++s) {
    const auto [order, scale] =
        means[s].empty() ? std::pair(0, 1.0) : std::pair<int, double>(*means[s].rbegin());
    const double unit = std::pow((s == 1 ? 1 : -1) / length, order);
    const double biot = means[s][0] / scale / unit;
    wall.mixing[s](field, field) = scale;
    // The drift in a crowd's flux belongs with the drift inside, which the eigenvectors leave out.
    const bool plain =
        !(biot > least_biot) || system_.problem().is_density(static_cast<int>(unknown));
    conditions[s].order = order;
    if (order == 1 && !plain)
      conditions[s].value = unit * std::exp2(std::round(4 * std::log2(biot)) / 4);
    // A parabola meets a condition of higher order, but is no eigenvector. A slight change makes
    // one of it.
    if (order > 2) conditions[s].value = -unit;
  }
  const Slabs& slabs = grid_.basis(axis).slabs;
  return &known_.try_emplace({slabs.node_count(), length, conditions}, slabs, conditions)
              .first->second;
}

void WallModes::read_diffusion(Wall& wall) const {
  wall.diffusion.assign(fields_, Matrix(grid_.times(), fields_));
  for (const Rows::Coefficient& c : system_.groups()[0].coefficients()) {
    const int slot = system_.slot(c);
    if (c.row >= fields_ || slot >= fields_ || !coupled(c.row, slot)) continue;
    for (const Symbol& part : system_.column(c).parts) {
      for (Index t = 0; t < grid_.times() && pure(part, wall.place, 2); ++t)
        wall.diffusion[c.row](t, slot) += system_.replaced(c.row, t) ? 0 : c.mean[t];
    }
  }
}

bool WallModes::update() {
  bool changed = false;
  for (Wall& wall : walls_) {
    std::vector<const Eigenbasis*> bases(fields_);
    wall.mixing = {Matrix(fields_, fields_), Matrix(fields_, fields_)};
    for (int e = 0; e < fields_; ++e) {
      if (has_conditions(e)) bases[field_of(e)] = read_conditions(wall, e);
    }
    const Eigenbasis* any =
        *std::ranges::find_if(bases, [](const Eigenbasis* b) { return b != nullptr; });
    std::ranges::replace(bases, nullptr, any);
    // To first order in the slopes of other fields, which conditions of their own give.
    for (int s = 0; s < 2; ++s) {
      const Matrix given = std::exchange(wall.mixing[s], Matrix(fields_, fields_));
      for (int e = 0; e < fields_; ++e) {
        const int other = field_of(e);
        const bool on_slope = bases[other]->conditions[s].order == 1;
        for (int f = 0; f < fields_ && has_conditions(e); ++f) {
          const double share = f == other                         ? 1
                               : on_slope && given(f, other) != 0 ? -given(f, other) / given(f, f)
                                                                  : 0;
          wall.mixing[s](f, e) = share / given(other, other);
        }
      }
    }
    changed = changed || bases != wall.bases;
    wall.bases = std::move(bases);
  }
  for (Wall& wall : walls_) read_diffusion(wall);
  return changed;
}

std::vector<double> WallModes::factors(int equation, int field, const Symbol& part) const {
  const bool both = equation < fields_ && field < fields_;
  if (both && !walls_.empty() && !coupled(equation, field)) return {};
  std::vector<double> product{1};
  for (const Wall& wall : walls_) {
    const int order = part.orders[wall.place];
    if (order > 0 && order % 2 != 0) return {};
    const std::vector<double>& eigenvalues = wall.bases[field < fields_ ? field : 0]->eigenvalues;
    const Range own = grid_.pencils().own(0)[wall.place];
    // On a face, only an equation without conditions is left, and it sees no neighbour.
    const bool on_face =
        both && order == 0 && !has_conditions(equation) && field == field_of(equation);
    std::vector<double> along;
    for (Index j = own.begin; j < own.end; ++j) {
      if (order == integrated) {
        along.push_back(j == 0 ? grid_.domain()[grid_.axes()[wall.place]].length() : 0);
      } else {
        along.push_back(j < std::ssize(eigenvalues) ? std::pow(eigenvalues[j], order / 2)
                        : on_face                   ? 1
                                                    : 0);
      }
    }
    std::vector<double> next;
    for (const double before : product) {
      for (const double factor : along) next.push_back(before * factor);
    }
    product = std::move(next);
  }
  if (product.empty())
    product.push_back(0);  // This rank has no modes, but must keep the same terms.
  return product;
}

}  // namespace throng::tensor
