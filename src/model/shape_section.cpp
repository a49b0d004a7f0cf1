/// Reads [shape]:
///
///     line      = ("keep" | "remove") (solid | condition) | "part" FACE "where" condition
///     solid     = ("box" | "ball" | "polygon") "(" number {"," number} ")"
///     condition = comparisons, as a < b or a < b <= c, joined by "and" and then by "or"
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "lines.hpp"
#include "sections.hpp"
#include "throng/expr/bounds.hpp"
#include "throng/expr/print.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// Every line through the shape visits each solid.
constexpr std::size_t most_shape_lines = 512;
constexpr std::size_t longest_inequality = 20'000;

bool in_word(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }

/// The pieces of a text between the separators that stand outside all parentheses. A separator
/// that is a word must stand alone.
std::vector<std::string> split_outside(const std::string& text, std::string_view separator) {
  std::vector<std::string> pieces(1);
  int depth = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    depth += (text[i] == '(' ? 1 : 0) - (text[i] == ')' ? 1 : 0);
    const std::size_t end = i + separator.size();
    const bool joined = in_word(separator[0]) && ((i > 0 && in_word(text[i - 1])) ||
                                                  (end < text.size() && in_word(text[end])));
    if (depth == 0 && !joined && text.compare(i, separator.size(), separator) == 0) {
      pieces.emplace_back();
      i = end - 1;
    } else {
      pieces.back() += text[i];
    }
  }
  for (std::string& piece : pieces) piece = trimmed(piece);
  return pieces;
}

/// The first word of a text, and the rest.
std::pair<std::string, std::string> first_word(const std::string& text) {
  const std::size_t end = std::min(text.find_first_of(" ("), text.size());
  return {text.substr(0, end), trimmed(text.substr(end))};
}

/// Whether the text is one pair of parentheses and what they hold.
bool enclosed(const std::string& text) {
  int depth = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    depth += (text[i] == '(' ? 1 : 0) - (text[i] == ')' ? 1 : 0);
    if (depth <= 0) return i > 0 && i + 1 == text.size();
  }
  return false;
}

class ShapeReader {
 public:
  ShapeReader(Scope& scope, const Domain& domain)
      : scope_(scope), domain_(domain), space_(members(scope.space(), domain)) {
    for (const Axis& axis : domain.axes) notation_.axes.push_back(axis.name);
    for (std::size_t a = 0; a < space_.size(); ++a) {
      box_.low[a] = domain[space_[a]].low;
      box_.high[a] = domain[space_[a]].high;
      for (const bool high : {false, true}) faces_.push_back(domain.text(End{space_[a], high}));
    }
  }

  std::shared_ptr<const Shape> read(const std::vector<Line>& lines) && {
    // The solids come first, so that a part may stand before the solid that it is taken from.
    for (const bool parts : {false, true}) {
      for (const Line& line : lines) {
        const auto [verb, rest] = first_word(trimmed(plain_text(line.text)));
        if ((keyword(verb) == "part") != parts) continue;
        check_name(line);
        text_ += line.name + " = " + keyword(verb) + " ";
        on_line(line, [&, v = keyword(verb), r = rest] {
          parts ? read_part(line, r) : read_cut(line, v, r);
        });
        text_ += '\n';
        faces_.push_back(line.name);
      }
    }
    return std::make_shared<Shape>(domain_, std::move(cuts_), std::move(portions_),
                                   std::move(text_));
  }

 private:
  void check_name(const Line& line) const {
    if (!is_name(line.name))
      refuse(line, "the name of a face takes the letters a to z, digits and _");
    if (scope_.axis(line.name)) refuse(line, "this is the name of an axis; give the face another");
  }

  void read_cut(const Line& line, const std::string& verb, const std::string& text) {
    if (verb != "keep" && verb != "remove") {
      refuse(line,
             fmt::format("a line of [shape] starts with keep, remove or part, as in 'pillar = "
                         "remove ball(0.5, 0.5, 0.1)'{}",
                         did_you_mean(verb, std::vector<std::string>{"keep", "remove", "part"})));
    }
    const bool compares = text.find_first_of("<>") != std::string::npos;
    cuts_.push_back(
        {line.name, compares ? read_sublevel(line, text) : read_solid(line, text), verb == "keep"});
  }

  void read_part(const Line& line, const std::string& text) {
    const auto [face, rest] = first_word(text);
    const auto [where, condition] = first_word(rest);
    if (keyword(where) != "where")
      refuse(line,
             "a part takes a face and a condition, as in 'door = part x.max where abs(y - 0.5) < "
             "0.1'");
    const bool side = face.find('.') != std::string::npos;
    const std::string name = side ? domain_.text(read_face(line, face, domain_)) : face;
    const auto found = std::ranges::find(faces_, name);
    if (found == faces_.end()) {
      refuse(line, fmt::format("{} is no side of the box in space, no solid and no earlier part{}",
                               excerpt(face), did_you_mean(face, faces_)));
    }
    text_ += name + " where ";
    portions_.push_back(
        {line.name, static_cast<int>(found - faces_.begin()), read_sublevel(line, condition)});
  }

  SolidPointer read_solid(const Line& line, const std::string& text) {
    const std::vector<std::string> kinds{"box", "ball", "polygon"};
    const auto [word, arguments] = first_word(text);
    const std::string kind = keyword(word);
    if (std::ranges::count(kinds, kind) == 0 || !enclosed(arguments)) {
      refuse(line, fmt::format(
                       "{} is no box(...), ball(...), polygon(...) or inequality{}", excerpt(text),
                       std::ranges::count(kinds, kind) == 0 ? did_you_mean(kind, kinds) : ""));
    }
    std::vector<double> v;
    for (const std::string& argument :
         split_outside(arguments.substr(1, arguments.size() - 2), ",")) {
      const std::optional<double> number = scope_.read(line, argument).as_number();
      if (!number) refuse(line, fmt::format("{} is not a fixed number", excerpt(argument)));
      if (std::abs(*number) > 1e30) refuse(line, fmt::format("{} is too large", excerpt(argument)));
      v.push_back(*number);
    }
    text_ += fmt::format("{}({})", kind, fmt::join(v, ", "));
    return kind == "box" ? block(line, v) : kind == "ball" ? ball(line, v) : polygon(line, v);
  }

  [[nodiscard]] SolidPointer block(const Line& line, std::span<const double> v) const {
    if (v.size() != 2 * space_.size())
      refuse(line,
             fmt::format(
                 "a box takes {} numbers, LOW and HIGH along each axis of space, but this has {}",
                 2 * space_.size(), v.size()));
    Cell cell;
    for (std::size_t a = 0; a < space_.size(); ++a) {
      cell.low[a] = v[2 * a];
      cell.high[a] = v[2 * a + 1];
      if (cell.low[a] < cell.high[a]) continue;
      refuse(line, fmt::format("a box takes LOW and HIGH along each axis in turn, but along {} it "
                               "runs from {:g} to {:g}",
                               domain_[space_[a]].name, cell.low[a], cell.high[a]));
    }
    return make_block(cell, static_cast<int>(space_.size()));
  }

  [[nodiscard]] SolidPointer ball(const Line& line, std::span<const double> v) const {
    if (v.size() != space_.size() + 1)
      refuse(line,
             fmt::format("a ball takes {} numbers, its centre and then its radius, but this has {}",
                         space_.size() + 1, v.size()));
    if (v.back() <= 0) refuse(line, "the radius of a ball must be above 0");
    Point centre{};
    std::ranges::copy(v.first(space_.size()), centre.begin());
    return make_ball(centre, v.back());
  }

  static SolidPointer polygon(const Line& line, std::span<const double> v) {
    if (v.size() % 2 != 0)
      refuse(line,
             fmt::format("a polygon takes two numbers for each corner, but this has {}", v.size()));
    std::vector<Point> corners;
    for (; !v.empty(); v = v.subspan(2)) corners.push_back({v[0], v[1]});
    return make_polygon(std::move(corners));
  }

  SolidPointer read_sublevel(const Line& line, const std::string& text) {
    const Expr level = read_condition(line, text, 0);
    if (!Bounds::exist(level) || (level.axes() & ~scope_.space()) != 0)
      refuse(line,
             "a shape is fixed: its conditions may use the axes of space and [define], but no time "
             "and no unknown");
    if (level.axes() == 0) refuse(line, "the condition does not depend on the axes of space");
    const std::string written = throng::text(level, notation_, longest_inequality);
    if (written.ends_with("..."))
      refuse(line, "the condition is too long once its names are expanded");
    text_ += written + " < 0";
    return make_sublevel(level, space_, box_);
  }

  /// Negative where it holds.
  Expr read_condition(const Line& line, const std::string& text, int depth) {
    if (depth > max_nesting) refuse(line, "the condition is nested too deeply");
    for (const bool any : {true, false}) {
      const std::vector<std::string> terms = split_outside(text, any ? "or" : "and");
      if (terms.size() == 1) continue;
      Expr level = read_condition(line, terms[0], depth + 1);
      for (const std::string& term : std::span(terms).subspan(1))
        level = apply(any ? Op::min : Op::max, level, read_condition(line, term, depth + 1));
      return level;
    }
    if (enclosed(text))
      return read_condition(line, trimmed(text.substr(1, text.size() - 2)), depth + 1);
    std::vector<std::string> sides = split_outside(text, "<");
    const bool rising = sides.size() > 1;
    if (!rising) sides = split_outside(text, ">");
    if (sides.size() < 2 || std::ranges::any_of(sides, [](const std::string& s) {
          return s.find_first_of("<>") != std::string::npos;
        }))
      refuse(line, fmt::format("{} is no inequality, such as x^2 + y^2 < 1 or 0.4 < y < 0.6",
                               excerpt(text)));
    std::optional<Expr> level;
    Expr left = scope_.read(line, sides[0]);
    for (const std::string& side : std::span(sides).subspan(1)) {
      const Expr right = scope_.read(line, side.substr(side.starts_with('=') ? 1 : 0));
      const Expr own = (rising ? 1 : -1) * (std::exchange(left, right) - right);
      level = level ? maximum(*level, own) : own;
    }
    return level.value_or(0);
  }

  Scope& scope_;
  const Domain& domain_;
  std::vector<int> space_;
  Cell box_;
  Notation notation_;
  std::vector<std::string> faces_;
  std::vector<Shape::Cut> cuts_;
  std::vector<Shape::Portion> portions_;
  std::string text_;
};

/// A solid is not repeated along a periodic axis, so the shape itself must join there.
void require_seams_to_join(const Line& line, const Shape& shape, const Domain& domain) {
  for (int a = 0; a < shape.dimension(); ++a) {
    if (shape.period()[a] == 0) continue;
    for (const Point& p : shape.volume_rule(Spacing(shape.size() / 32)).nodes) {
      const Point low = moved(p, a, shape.box().low[a]);
      const Point high = moved(p, a, shape.box().high[a]);
      if (shape.holds(low) ? shape.nearly_holds(high)
                           : !shape.holds(high) || shape.nearly_holds(low))
        continue;
      refuse({"", "", line.source}, fmt::format("the shape does not join where {} wraps around, at "
                                                "{}; repeat at the other end what reaches past one",
                                                domain[shape.axes()[a]].name, shape.text(low)));
    }
  }
}

}  // namespace

std::vector<std::string> read_shape(const std::vector<Line>& lines, Scope& scope, Domain& domain) {
  if (lines.empty()) return {};
  const Line section{"", "", lines[0].source};
  const auto space = std::ranges::count_if(domain.axes, &Axis::spatial);
  if (space < 2 || space > most_shape_axes)
    refuse(section,
           fmt::format("[shape] needs two or three axes of space, and [domain] has {}", space));
  if (domain.has(AxisKind::open))
    refuse(section, "[shape] cannot cut an open axis; make it an interval");
  if (lines.size() > most_shape_lines)
    refuse(section, fmt::format("[shape] may have at most {} lines", most_shape_lines));
  require_distinct_names(lines);

  const std::shared_ptr<const Shape> shape = ShapeReader(scope, domain).read(lines);
  constexpr double least_filled = 1e-8;  // Less is what rounding leaves between walls that touch.
  const double filled = shape->volume() / domain.volume();
  if (!(filled > least_filled))
    refuse(
        section,
        "the domain is empty: no part of the box lies inside every keep and outside every remove");
  require_seams_to_join(section, *shape, domain);

  std::vector<std::string> warnings;
  for (const Line& line : lines) {
    const int face = shape->find_face(line.name);
    bool used = false;
    for (int other = face; other < shape->face_count(); ++other)
      used =
          used || (shape->area(other) > 0 && (other == face || shape->surface_of(other) == face));
    if (used) continue;
    if (shape->surface_of(face) != face)
      refuse(line,
             "this part selects nothing: its condition holds on none of its face, or only where an "
             "earlier part does");
    warnings.push_back(
        fmt::format("{} has no wall inside the domain, so it changes nothing", excerpt(line.name)));
  }
  domain.shape = shape;
  domain.filled = filled;
  return warnings;
}

Domain with_shape(Domain domain, const std::string& text) {
  Statement statement;
  for (const Axis& axis : domain.axes) statement.domain.push_back({axis.name});
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t end = std::min(text.find('\n', at), text.size());
    const std::size_t sign = std::min(text.find('=', at), end);
    statement.shape.push_back(
        {trimmed(text.substr(at, sign - at)),
         text.substr(std::min(sign + 1, end), end - std::min(sign + 1, end))});
    at = end + 1;
  }
  Scope scope(statement, domain, std::nullopt);
  read_shape(statement.shape, scope, domain);
  return domain;
}

}  // namespace throng
