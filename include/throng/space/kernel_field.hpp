/// The GP method's kind of function: operators of the kernel at the sample points, combined.
#pragma once

#include "throng/space/field.hpp"
#include "throng/space/kernel.hpp"

namespace throng {

class KernelField : public Field {
 public:
  static constexpr const char* kind = "kernel";

  /// The function of expand(). Every rank holds all the sources: a vector, beside a Gram matrix.
  KernelField(const Comm& comm, Kernel kernel, int field, std::span<const Functionals> sources);
  KernelField(const Comm& comm, const Domain& domain, const Record& record);

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override;
  [[nodiscard]] Record save() const override;

 private:
  Kernel kernel_;
  std::vector<FunctionalSet> sources_;  ///< Entry k reads operator k, of field 0.
};

}  // namespace throng
