#include "keys.hpp"
#include "throng/routes/registry.hpp"
#include "throng/space/axis_kernel.hpp"
#include "throng/space/feature_families.hpp"

namespace throng {

KnownNames known_names() {
  KnownNames known;
  const auto add = [](std::vector<std::string>& words, const std::string& word) {
    if (!word.empty() && std::ranges::count(words, word) == 0) words.push_back(word);
  };
  for (const auto& scheme : standard_registry().schemes) {
    add(known.methods, scheme->name.method);
    add(known.routes, scheme->name.route);
  }
  for (const KernelKind& kind : kernel_kinds()) add(known.kernels, kind.name);
  for (const FeatureFamily& family : feature_families) {
    add(known.bases, family.name);
    if (family.all_axes) add(known.bases_of_all_axes, family.name);
  }
  return known;
}

}  // namespace throng
