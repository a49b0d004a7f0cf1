#include <gtest/gtest.h>

#include <numbers>

#include "support/deck.hpp"
#include "throng/base/random.hpp"
#include "throng/expr/system.hpp"
#include "throng/shape/shape.hpp"

namespace throng::testing {
namespace {

using std::numbers::pi;

constexpr const char* flat_box = "[domain]\nx = interval -1 1\ny = interval -1 1\n";
constexpr const char* solid_box =
    "[domain]\nx = interval -1 1\ny = interval -1 1\nz = interval -1 1\n";
constexpr const char* any_game = "\n[game]\nviscosity = 1\nhamiltonian = p_squared\n";

Domain cut_by(const std::string& lines, const std::string& box = flat_box) {
  return problem_of(box + "[shape]\n" + lines + any_game).domain;
}

double face_area(const Domain& domain, const std::string& name) {
  return domain.shape->area(domain.shape->find_face(name));
}

double shape_integral(const std::string& lines, const std::string& f,
                      const std::string& box = flat_box) {
  return model_of(box + "[shape]\n" + lines + any_game + "[exact]\nHbar = integral(" + f + ")")
      .exact[0]
      .value.as_number()
      .value_or(NAN);
}

TEST(Shapes, HaveTheirAreasAndLengths) {
  const Domain ring =
      cut_by("a = keep ball(0, 0, 1)\nb = remove ball(0.1, 0, 0.4)\nd = part a where x > 0.5");
  EXPECT_NEAR(ring.volume(), pi * 0.84, 1e-10);
  EXPECT_NEAR(face_area(ring, "b"), 0.8 * pi, 1e-9);
  EXPECT_NEAR(face_area(ring, "d"), 2 * pi / 3, 1e-9);
  EXPECT_EQ(face_area(ring, "x.max"), 0);
  EXPECT_EQ(ring.shape->corners().size(), 2);

  const double squircle = 4 * std::pow(std::tgamma(1.25), 2) / std::tgamma(1.5);
  EXPECT_NEAR(cut_by("p = remove (x - 0.6)^4 + (y - 0.5)^4 < 1e-4").volume(), 4 - 0.01 * squircle,
              1e-8);
  const Domain diamond = cut_by("p = keep abs(x) + abs(y) <= 0.9");
  EXPECT_NEAR(diamond.volume(), 1.62, 1e-10);
  EXPECT_EQ(diamond.shape->corners().size(), 4);
  EXPECT_NEAR(cut_by("p = remove (x - 0.3)^2 + (y + 0.7)^2 < 1e-6").volume(), 4 - 1e-6 * pi, 1e-12);
  EXPECT_NEAR(face_area(cut_by("d = part y.min where 0.3 < x < 0.3001 or x > 0.9"), "d"), 0.1001,
              1e-9);
}

TEST(Shapes, GiveASharedEdgeToTheSolid) {
  const Domain room = cut_by("room = keep polygon(-1,-1, 1,-1, 1,0, 0,0, 0,1, -1,1)");
  EXPECT_NEAR(face_area(room, "room"), 8, 1e-10);
  EXPECT_EQ(walls_of(room).size(), 1);
  const auto& corners = room.shape->corners();
  ASSERT_EQ(corners.size(), 6);
  EXPECT_NEAR(std::ranges::max(corners, {}, &ShapeCorner::angle).angle, 1.5 * pi, 1e-2);
}

TEST(Shapes, HaveTheirVolumesInThreeDimensions) {
  const std::string lines = "a = keep ball(0, 0, 0, 1)\nb = remove x^2 + y^2 < 0.16";
  const Domain bead = cut_by(lines, solid_box);
  const double height = std::sqrt(0.84);
  EXPECT_NEAR(bead.volume(), 4 * pi / 3 * std::pow(height, 3), 2e-6);
  EXPECT_NEAR(face_area(bead, "a"), 4 * pi * height, 1e-5);
  EXPECT_NEAR(shape_integral(lines, "exp(z)", solid_box),
              4 * pi * (height * std::cosh(height) - std::sinh(height)), 2e-6);
  const Domain prism =
      cut_by("p = remove polygon(0,0, 0.5,0, 0,0.5)\nd = part z.max where x < -0.5", solid_box);
  EXPECT_NEAR(prism.volume(), 7.75, 1e-7);
  EXPECT_NEAR(face_area(prism, "d"), 1, 1e-6);
}

TEST(Shapes, IntegrateNarrowBumpsAndPolesOutside) {
  const std::string ring = "a = keep ball(0, 0, 1)\nb = remove ball(0, 0, 0.4)";
  EXPECT_NEAR(shape_integral(ring, "1/(x^2 + y^2)"), 2 * pi * std::log(2.5), 1e-9);
  EXPECT_NEAR(shape_integral(ring, "exp(-((x - 0.7)^2 + y^2)/1e-6)"), 1e-6 * pi, 1e-13);
}

/// The divergence theorem ties the rule inside to that on the walls and to their normals.
TEST(Shapes, ObeyGaussOnRandomSolids) {
  for (std::uint64_t seed = 0; seed < 12; ++seed) {
    int draws = 0;
    const auto number = [&](double low, double high) {
      return std::to_string(std::lerp(low, high, random_uniform(seed, draws++)));
    };
    std::string lines = "a = remove ball(";
    for (const auto& piece :
         {number(-1, 1) + ",", number(-1, 1) + ",", number(0.1, 0.6) + ")\nb = remove box(",
          number(-1.2, 0) + ",", number(0.1, 0.5) + ",", number(-0.5, 0) + ",",
          number(0.1, 1.2) + ")\nc = keep y < 0.8 + 0.3*sin(4*x + ", number(0, 6) + ")"})
      lines += piece;
    const Domain domain = cut_by(lines);
    const Spacing spacing(0.1, 0.3, {{{0.2, 0.1}, 0, 0.004}});
    double inside = 0;
    for (const Index part : {0, 1, 2}) {
      const ShapeRule<Point> rule = domain.shape->volume_rule(spacing, {part, 3});
      for (std::size_t i = 0; i < rule.nodes.size(); ++i)
        inside += rule.weights[i] * 3 * std::exp(rule.nodes[i][0] + 2 * rule.nodes[i][1]);
    }
    const auto walls = domain.shape->wall_rule(spacing);
    for (Index i = 0; i < walls->total; ++i) {
      const WallPoint& w = walls->nodes[i];
      inside -=
          walls->weights[i] * (w.normal[0] + w.normal[1]) * std::exp(w.point[0] + 2 * w.point[1]);
    }
    EXPECT_NEAR(inside, 0, 1e-6) << lines;
  }
}

TEST(Shapes, KnowTheirPiecesAndWhatHidesWhat) {
  const Domain split = cut_by("w = remove abs(x - 0.2) < 1e-4");
  EXPECT_EQ(split.shape->piece_count(), 2);
  EXPECT_FALSE(split.shape->clear({0.1, 0}, {0.3, 0.5}));
  EXPECT_TRUE(split.shape->clear({0.1, 0}, {0.1999, 0.5}));
  EXPECT_EQ(cut_by("a = remove box(-0.5, 0.5, 0.001, 2)\nb = remove box(-0.5, 0.5, -2, 0)")
                .shape->piece_count(),
            1);
  EXPECT_EQ(cut_by("w = remove abs(x) < 0.1", "[domain]\nx = periodic -1 1\ny = interval -1 1\n")
                .shape->piece_count(),
            1);
}

TEST(Shapes, ReadBackFromTheirOwnText) {
  const Domain first = cut_by(
      "d = part p where y > 0\np = remove max(abs(x), abs(y) - a) < 0.3\n[define]\na = pi/20");
  const Domain again = with_shape({first.axes}, first.shape->text());
  EXPECT_EQ(again, first);
  EXPECT_EQ(face_area(again, "d"), face_area(first, "d"));
}

TEST(Shapes, WhoseWallIsNoiseAreRefusedAtOnce) {
  EXPECT_THROW(cut_by("p = remove (x - 1.6)^4/abs(y - 0.5) < 0.1",
                      "[domain]\nx = interval 0 2\ny = interval 0 1\n"),
               InputError);
}

TEST(Shapes, AreRefusedWithTheCause) {
  const std::string poisson =
      "\n[unknowns]\nfields = u\n[equations]\ne = lap(u) = 1\n[boundary]\nb = x.min, x.max, y.min, "
      "y.max: u = 0\n";
  const std::string ball = "p = remove ball(0, 0, 0.2)";
  const std::vector<std::pair<std::string, std::string>> faults{
      {"a = keep ball(3, 3, 1)" + poisson, "the domain is empty"},
      {"a = keep x < 0\nb = keep x > 0" + poisson, "the domain is empty"},
      {"a = keep polygon(0,0, 1,1, 1,0, 0,1)" + poisson, "crosses itself"},
      {"a = keep polygon(0,0, 1,0, 0.5,0)" + poisson, "crosses itself"},
      {"a = keep polygon(0,0, 1,1, 1)" + poisson, "two numbers for each corner"},
      {"d = part x.max where y > 2" + poisson, "selects nothing"},
      {"d = part nothing where y > 0" + poisson, "no solid and no earlier part"},
      {ball + poisson, "the face p has no condition"},
      {ball + poisson + "c = q: u = 0", "is not a face"},
      {"a = keep ball(0, 0, 1)" + poisson, "leaves nothing of this face"},
      {"a = remove box(0.5, 0.1, 0, 1)" + poisson, "LOW and HIGH"},
      {"a = remove ball(0, 0, 0, 1)" + poisson, "takes 3 numbers"},
      {"a = remove sin(1e6*x*y) < 0" + poisson, "simplify"},
      {"a = remove u < 0" + poisson, "a shape is fixed"},
      {"a = delete ball(0, 0, 1)" + poisson, "keep, remove or part"},
      {ball + poisson + "c = p: d(dn(u), x) = 0", "cannot be differentiated"},
      {ball + any_game + "coupling = n_x", "need a wall"},
      {ball + "\n[game]\nhamiltonian = p_squared", "needs a positive viscosity"},
  };
  for (const auto& [lines, cause] : faults) {
    try {
      problem_of(std::string(flat_box) + "[shape]\n" + lines);
      ADD_FAILURE() << lines;
    } catch (const InputError& error) {
      EXPECT_NE(std::string(error.what()).find(cause), std::string::npos) << error.what();
    }
  }
}

TEST(Shapes, ReserveNoWord) {
  const Model model = model_of(std::string(flat_box) + "[define]\ndn = 2\nn_x = 3" + any_game +
                               "[exact]\nHbar = dn*n_x");
  EXPECT_EQ(model.exact[0].value, Expr(6));
}

}  // namespace
}  // namespace throng::testing
