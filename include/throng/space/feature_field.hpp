/// The FF method's kind of function: a linear combination of features.
#pragma once

#include "throng/space/features.hpp"
#include "throng/space/field.hpp"

namespace throng {

class FeatureField : public Field {
 public:
  static constexpr const char* kind = "features";

  FeatureField(const Comm& comm, Features features, std::vector<double> coefficients);
  FeatureField(const Comm& comm, const Domain& domain, const Record& record);

  [[nodiscard]] Matrix evaluate(std::span<const Operator> operators,
                                ConstMatrixView points) const override;
  [[nodiscard]] Record save() const override;

 private:
  Features features_;
  std::vector<double> coefficients_;
};

}  // namespace throng
