#include "throng/base/error.hpp"
#include "throng/space/feature_field.hpp"
#include "throng/space/grid_field.hpp"
#include "throng/space/kernel_field.hpp"
#include "throng/space/nodal_field.hpp"
#include "throng/space/series.hpp"
#include "throng/space/spline.hpp"

namespace throng {

std::shared_ptr<const Field> load_field(const Comm& comm, const Domain& domain,
                                        const Record& record) {
  if (record.kind == FeatureField::kind)
    return std::make_shared<FeatureField>(comm, domain, record);
  if (record.kind == KernelField::kind) return std::make_shared<KernelField>(comm, domain, record);
  if (record.kind == Spline::kind) return std::make_shared<Spline>(comm, domain, record);
  if (record.kind == NodalField::kind) return NodalField::load(comm, domain, record);
  if (record.kind == GridField::kind) return GridField::load(comm, domain, record);
  if (record.kind == Series::kind || record.kind == Series::periodic_kind)
    return load_series(comm, domain, record);
  throw InputError("a stored field is of the unknown kind '" + record.kind + "'");
}

}  // namespace throng
