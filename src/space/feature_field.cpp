#include "throng/space/feature_field.hpp"

namespace throng {

FeatureField::FeatureField(const Comm& comm, Features features, std::vector<double> coefficients)
    : Field(comm), features_(std::move(features)), coefficients_(std::move(coefficients)) {}

FeatureField::FeatureField(const Comm& comm, const Domain& domain, const Record& record)
    : Field(comm),
      features_(Features::load(domain, record)),
      coefficients_(record.reals("coefficients", features_.size())) {}

Matrix FeatureField::evaluate(std::span<const Operator> operators, ConstMatrixView points) const {
  std::vector<FeatureAction> actions;
  for (const Operator& op : operators) actions.emplace_back(features_, op);
  Matrix result;
  comm().interruptible([&] { result = combine(features_, actions, coefficients_, points); });
  return result;
}

Record FeatureField::save() const {
  Record record{kind};
  features_.save(record);
  record.put("coefficients", coefficients_);
  return record;
}

}  // namespace throng
