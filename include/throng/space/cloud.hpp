/// Nodes scattered over a shape, and the local GP that gives derivatives from their values.
///
/// At each node a LocalGp is conditioned on the nearest nodes that can be seen from there. Its
/// mean, and each derivative of that, is a short weighted sum of nodal values: a stencil. It also
/// serves the points to which that node is the nearest. None of this depends on the number of
/// ranks.
///
/// Space is cut into a box for each rank, which holds the nodes there and a halo of those nearby.
#pragma once

#include <unordered_map>

#include "throng/parallel/delivery.hpp"
#include "throng/shape/neighbours.hpp"
#include "throng/shape/shape.hpp"
#include "throng/space/local_gp.hpp"

namespace throng {

struct Node {
  /// A ghost lies so many spacings outside its wall. It is the unknown that lets both an equation
  /// and a condition hold there.
  static constexpr double ghost_depth = 0.5;

  Point point{};
  Point normal{};  ///< Zero, but on a wall and for a ghost.
  double spacing = 0;
  int ghost_of = -1;  ///< A face.

  /// Where its rows hold: for a ghost, on the wall.
  [[nodiscard]] Point site() const {
    return ghost_of < 0 ? point : point - ghost_depth * spacing * normal;
  }
};

/// A part's share of the nodes: nested lattices inside, points on the walls, and their ghosts.
std::vector<Node> place_nodes(const Shape& shape, const Spacing& spacing, Part part);

/// A local GP in its place.
struct Stencil {
  std::vector<std::uint32_t> nodes;  ///< Numbered with the halo; none if it sees none.
  Point centre{};
  Point eye{};
  double radius = 1;
  int degree = 0;
  int corner = -1;  ///< The singularity that it takes in.
  std::shared_ptr<const LocalGp> gp;

  /// As LocalGp's.
  void covariances(const Point& x, const Derivatives& factors, std::span<double> result) const;
  /// The weights of the nodes.
  void weigh(const Point& x, const Derivatives& factors, std::span<double> weights) const;

  [[nodiscard]] Derivatives in_unit_ball(Derivatives factors) const;
};

class Cloud {
 public:
  enum class Omit : std::uint8_t { nothing, ghosts, itself };

  /// Collective. `nodes` may be dealt to the ranks in any way.
  Cloud(const Comm& comm, std::shared_ptr<const Shape> shape, Spacing spacing, int degree,
        std::vector<Singularity> singularities, std::span<const Node> nodes);

  /// The nodes of a stencil of this degree, far from any wall.
  static int stencil_size(int dimension, int degree);

  [[nodiscard]] const Comm& comm() const { return comm_; }
  [[nodiscard]] const Shape& shape() const { return *shape_; }
  [[nodiscard]] const Spacing& spacing() const { return spacing_; }
  [[nodiscard]] int degree() const { return degree_; }
  [[nodiscard]] std::span<const Singularity> singularities() const { return singularities_; }

  /// This rank's: first those inside and on walls, then the ghosts of each face in turn.
  [[nodiscard]] std::span<const Node> nodes() const { return nodes_; }
  [[nodiscard]] Index size() const { return std::ssize(nodes_); }
  /// For -1, all but the ghosts.
  [[nodiscard]] Range ghosts_of(int face) const;
  /// Their numbers among those of all ranks, and the count of those.
  [[nodiscard]] Range numbers() const { return {first_, first_ + size()}; }
  [[nodiscard]] Index total() const { return total_; }
  /// That of a node of a stencil.
  [[nodiscard]] Index number(std::uint32_t node) const {
    return node < size() ? first_ + node : halo_numbers_[node - size()];
  }

  /// Collective. From a row for each of the constructor's nodes to one for each of this rank's.
  [[nodiscard]] std::vector<double> settle(std::span<const double> rows, Index width) const;
  /// Collective. Appends the rows of the halo to those of this rank's nodes.
  [[nodiscard]] std::vector<double> with_halo(std::vector<double> rows, Index width) const;

  /// Collective. Takes points to the ranks that can make their stencils.
  [[nodiscard]] std::pair<Delivery, std::vector<Point>> deliver(
      std::span<const Point> points) const;
  /// Collective. A rule over the shape that follows the spacing, with each point on such a rank.
  [[nodiscard]] ShapeRule<Point> rule() const;

  /// At a point of this rank's box, as seen from `eye`, which lies inside the shape.
  [[nodiscard]] Stencil stencil(const Point& at, const Point& eye, int degree, Omit omit) const;
  /// That of a node which is no ghost, with the cloud's degree.
  [[nodiscard]] Stencil stencil(std::uint32_t node) const;
  /// Of degree 2, on one of this rank's nodes and the eight around it. None unless they form a
  /// square of a plane lattice, away from the walls.
  [[nodiscard]] std::optional<Stencil> square_stencil(Index node) const;
  /// The node that serves a point of this rank's box; none outside the shape.
  [[nodiscard]] std::optional<std::uint32_t> nearest(const Point& p) const;
  /// The eye of one of this rank's nodes.
  [[nodiscard]] const Point& eye(Index node) const { return seen_[node].eye; }

 private:
  /// What a stencil asks of a node, beside its place.
  struct Seen {
    Point eye{};
    double spacing = 0;
    bool near_wall = false;
    bool ghost = false;
  };

  /// Ranks below `middle` lie below x along the axis.
  struct Divide {
    int axis = 0;
    double x = 0;
  };

  [[nodiscard]] std::vector<int> divide_space(std::span<const Node> nodes);
  [[nodiscard]] int owner(const Point& p) const;
  void find_ranks(const Point& p, double reach, Range ranks, std::vector<int>& found) const;
  [[nodiscard]] std::vector<Point> exchange_halo();
  [[nodiscard]] double reach() const;
  void choose_nodes(const Point& at, const Point& eye, std::size_t count, Omit omit,
                    Stencil& result) const;
  void order_ties() const;
  void find_candidates(const Point& at, double spacing, double radius) const;
  [[nodiscard]] std::shared_ptr<const LocalGp> condition(const Stencil& stencil) const;
  [[nodiscard]] int corner_for(const Stencil& stencil) const;

  Comm comm_;
  std::shared_ptr<const Shape> shape_;
  Spacing spacing_;
  int degree_;
  std::vector<Singularity> singularities_;
  std::vector<Divide> divides_;  ///< By the rank at which a run of ranks is halved.
  Delivery arrival_;
  std::vector<Index> order_;  ///< The arrival that each node was.
  std::vector<Node> nodes_;
  Index first_ = 0;
  Index total_ = 0;
  std::vector<Seen> seen_;
  std::vector<Index> halo_sources_, halo_numbers_;
  std::optional<Delivery> halo_;
  std::optional<Neighbours> tree_;
  /// By the pattern of their offsets: a lattice has few, and inspections come back to their points.
  mutable std::unordered_map<std::uint64_t, std::shared_ptr<const LocalGp>> known_;
  mutable std::uint64_t last_key_ = 0;
  mutable std::vector<Stencil> stencils_;  ///< Of the nodes, without their GPs.
  mutable Index known_numbers_ = 0;
  mutable Neighbours::Found found_;
  mutable std::vector<std::pair<double, std::uint32_t>> ranked_;
};

}  // namespace throng
