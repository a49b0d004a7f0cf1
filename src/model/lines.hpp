/// Reading the pieces of a statement's lines, and blaming a line for a fault.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/expr/parse.hpp"
#include "throng/model/geometry.hpp"
#include "throng/model/statement.hpp"

namespace throng {

[[noreturn]] void refuse(const Line& line, const std::string& cause);

/// Does `work`, and lays any fault of an expression at this line.
template <class Work>
auto on_line(const Line& line, Work work) {
  try {
    return work();
  } catch (const ExpressionError& error) {
    refuse(line, error.what());
  }
}

std::string trimmed(std::string_view text);

/// Plain, trimmed and in lower case.
std::string keyword(std::string_view text);

/// The non-empty items of a list separated by commas or spaces.
std::vector<std::string> items(std::string_view text);

/// Refuses a name that two lines share.
void require_distinct_names(const std::vector<Line>& lines);

/// The line of [domain] that states an axis.
inline const Line& axis_line(const Statement& statement, const std::string& name) {
  return *std::ranges::find(statement.domain, name, &Line::name);
}

/// The axis named by `name`, or by its part before a dot.
int read_axis(const Line& line, const std::string& name, const Domain& domain);

/// Reads `x.min` or `x.max`. A periodic axis has neither.
End read_face(const Line& line, const std::string& name, const Domain& domain);

inline constexpr const char* cut_away =
    "the shape leaves nothing of this face; where a solid's edge lies on a side of the box, the "
    "wall has the solid's name";

/// The same, or a face of the shape. Nothing, if the shape has cut it away.
std::optional<Face> read_any_face(const Line& line, const std::string& name, const Domain& domain);

}  // namespace throng
