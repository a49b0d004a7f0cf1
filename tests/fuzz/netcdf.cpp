/// Any bytes are refused with an InputError, or give arrays of the size of their shapes.
#include <cstdlib>
#include <sstream>

#include "throng/io/table.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  std::istringstream input(std::string(data, size));
  try {
    const throng::Variables variables = throng::classic_netcdf(input);
    for (const char* name : {"x", "V"}) {
      const std::optional<throng::Variable> found = variables(name);
      if (found && throng::count_values(found->shape) != std::ssize(found->values)) std::abort();
    }
    (void)throng::table_of("fuzz.nc", variables, {{"V"}, {"x", "y"}, true, true});
  } catch (const throng::InputError&) {
    return 0;
  }
  return 0;
}
