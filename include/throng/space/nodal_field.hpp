/// A field by its values at the nodes of a cloud: a local GP in space, and polynomials in time.
#pragma once

#include "throng/approx/basis.hpp"
#include "throng/space/cloud.hpp"
#include "throng/space/field.hpp"

namespace throng {

class NodalField final : public Field {
 public:
  static constexpr const char* kind = "nodes";

  /// Collective. `values` has a row for each of this rank's nodes, with one entry for each node of
  /// time. Without a time axis there are no slabs.
  NodalField(Domain domain, std::shared_ptr<const Cloud> cloud, Slabs time,
             std::vector<double> values);

  /// Collective. Throws InputError if the record is damaged.
  static std::shared_ptr<const NodalField> load(const Comm& comm, const Domain& domain,
                                                const Record& record);

  /// NaN outside the shape.
  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override;
  [[nodiscard]] Record save() const override;

  [[nodiscard]] const Cloud& cloud() const { return *cloud_; }
  /// A column for each node, with the halo's last.
  [[nodiscard]] ConstMatrixView lines() const {
    return {values_.data(), times_, std::ssize(values_) / times_, times_};
  }
  /// From a line to a derivative in time, at these times.
  [[nodiscard]] Matrix in_time(std::span<const double> times, int order) const;

 private:
  /// Collective. For each place and then each term, a line.
  [[nodiscard]] std::vector<double> in_space(std::span<const SpatialTerm> terms,
                                             std::span<const Point> places) const;
  /// The same for places in this rank's box, and terms without kernels.
  [[nodiscard]] std::vector<double> by_stencils(std::span<const SpatialTerm> terms,
                                                std::span<const Point> places) const;

  Domain domain_;
  std::shared_ptr<const Cloud> cloud_;
  Slabs time_;
  Index times_;
  std::vector<double> values_;
};

}  // namespace throng
