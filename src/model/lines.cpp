#include "lines.hpp"
#include "throng/shape/shape.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <set>

namespace throng {

void refuse(const Line& line, const std::string& cause) {
  throw InputError(line.source,
                   line.name.empty() ? cause : fmt::format("in {}: {}", excerpt(line.name), cause));
}

std::string trimmed(std::string_view text) {
  const std::size_t first = text.find_first_not_of(' ');
  if (first == std::string_view::npos) return "";
  return std::string(text.substr(first, text.find_last_not_of(' ') - first + 1));
}

std::string keyword(std::string_view text) {
  std::string word = trimmed(plain_text(text));
  for (char& c : word) c = 'A' <= c && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return word;
}

std::vector<std::string> items(std::string_view text) {
  std::vector<std::string> found(1);
  for (const char c : plain_text(text)) {
    if (c != ',' && c != ' ') {
      found.back() += c;
    } else if (!found.back().empty()) {
      found.emplace_back();
    }
  }
  if (found.back().empty()) found.pop_back();
  return found;
}

void require_distinct_names(const std::vector<Line>& lines) {
  std::set<std::string> seen;
  for (const Line& line : lines) {
    if (!seen.insert(line.name).second) refuse(line, "this name is given twice; keep one");
  }
}

int read_axis(const Line& line, const std::string& name, const Domain& domain) {
  const std::string wanted = name.substr(0, name.find('.'));
  std::vector<std::string> known;
  for (int a = 0; a < domain.size(); ++a) {
    if (domain[a].name == wanted) return a;
    known.push_back(domain[a].name);
  }
  refuse(line, fmt::format("{} is not an axis of [domain]{}", excerpt(wanted),
                           did_you_mean(wanted, known)));
}

End read_face(const Line& line, const std::string& name, const Domain& domain) {
  const int axis = read_axis(line, name, domain);
  const std::string& axis_name = domain[axis].name;
  const std::string side = keyword(name.substr(axis_name.size()));
  if (side != ".min" && side != ".max") {
    refuse(line,
           fmt::format("{0} is not a face; write {1}.min or {1}.max", excerpt(name), axis_name));
  }
  if (domain[axis].periodic()) {
    refuse(line, fmt::format("the axis {} is periodic, so it has no faces; make it an interval, "
                             "or remove this line",
                             axis_name));
  }
  return {axis, side == ".max"};
}

std::optional<Face> read_any_face(const Line& line, const std::string& name, const Domain& domain) {
  const Shape* shape = domain.shape.get();
  if (shape == nullptr) return face_at(domain, read_face(line, name, domain));
  int face = name.find('.') == std::string::npos ? shape->find_face(name) : -1;
  if (face < 0 &&
      std::ranges::count(domain.axes, name.substr(0, name.find('.')), &Axis::name) == 0) {
    std::vector<std::string> known;
    for (const Face& wall : walls_of(domain)) known.push_back(wall.name);
    refuse(line, fmt::format("{} is not a face; the shape has {}", excerpt(name),
                             fmt::join(known, ", ")));
  }
  if (face < 0) {
    const End end = read_face(line, name, domain);
    if (!domain[end.axis].spatial()) return face_at(domain, end);
    face = shape->find_face(domain.text(end));
  }
  if (shape->area(face) == 0) return std::nullopt;
  return Face{shape->name(face)};
}

}  // namespace throng
