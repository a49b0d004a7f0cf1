#include "shape_output.hpp"

#include "throng/shape/shape.hpp"

namespace throng {

ShapeOutput::ShapeOutput(const Comm& comm, const Problem& problem, const Grid& grid,
                         const std::vector<int>& shown) {
  const Shape& shape = *problem.domain.shape;
  for (int face = 0; face < shape.face_count(); ++face) {
    const auto leaves = [&](const Population& crowd) {
      return std::ranges::count(crowd.exits, shape.name(face), &Face::name) > 0;
    };
    const bool door = problem.has_game() ? std::ranges::any_of(problem.populations, leaves)
                                         : shape.surface_of(face) != face;
    faces_ += (face > 0 ? " " : "") + shape.name(face);
    if (door) doors_ += (doors_.empty() ? "" : " ") + shape.name(face);
  }
  // Pictures of three dimensions show the middle of the last axis, which may lie in a wall.
  const std::vector<double>& heights = grid.axes[shape.axes().back()];
  const double beside =
      1e-7 * (shape.box().middle()[2] + 0.1 * shape.size() - heights[heights.size() / 2]);
  const Shape::Drawing drawing = shape.drawing(heights[heights.size() / 2] + beside);
  for (const auto& corners : drawing.floor) {
    for (const Point& p : corners) floor_.insert(floor_.end(), {p[0], p[1]});
  }
  for (const auto& [from, to] : drawing.outline) {
    segments_.insert(segments_.end(), {from.point[0], from.point[1], to.point[0], to.point[1]});
    segment_faces_.push_back(from.face);
  }
  comm.interruptible([&] { find_cells(comm, shape, grid, shown); });
  const Index own = std::ssize(cells_) / corners_;
  MPI_Scan(&own, &first_cell_, 1, MPI_INT64_T, MPI_SUM, comm.get());
  MPI_Allreduce(&own, &cell_count_, 1, MPI_INT64_T, MPI_SUM, comm.get());
  first_cell_ -= own;
}

/// Those whose corners lie inside, and can be seen from their middle.
void ShapeOutput::find_cells(const Comm& comm, const Shape& shape, const Grid& grid,
                             const std::vector<int>& shown) {
  // The order in which XDMF lists the corners of a line, a quadrilateral and a hexahedron.
  constexpr std::array<unsigned, 8> corner_bits{0, 1, 3, 2, 4, 5, 7, 6};
  corners_ = Index{1} << shown.size();
  Index all = 1;
  for (const int a : shown) all *= std::ssize(grid.axes[a]) - 1;
  Matrix points(corners_, std::ssize(grid.axes));
  for (int a = 0; a < points.columns(); ++a) std::ranges::fill(points.column(a), grid.axes[a][0]);
  std::vector<double> numbers(corners_);
  const Range mine = comm.share(all);
  for (Index cell = mine.begin; cell < mine.end; ++cell) {
    if (cell % 1024 == 0) heed_alarm();
    std::ranges::fill(numbers, 0);
    Index rest = cell;
    Index stride = 1;
    for (auto n = std::ssize(shown) - 1; n >= 0; --n) {
      const std::vector<double>& axis = grid.axes[shown[n]];
      for (Index c = 0; c < corners_; ++c) {
        const Index i = rest % (std::ssize(axis) - 1) + ((corner_bits[c] >> n) & 1U);
        points(c, shown[n]) = axis[i];
        numbers[c] += static_cast<double>(i * stride);
      }
      rest /= std::ssize(axis) - 1;
      stride *= std::ssize(axis);
    }
    Point middle{};
    for (Index c = 0; c < corners_; ++c) middle = middle + 1.0 / corners_ * shape.place(points, c);
    bool inside = shape.holds(middle);
    for (Index c = 0; c < corners_ && inside; ++c)
      inside = shape.clear(middle, shape.place(points, c));
    if (inside) cells_.insert(cells_.end(), numbers.begin(), numbers.end());
  }
}

Index ShapeOutput::bytes() const {
  return 16384 + 2 * std::ssize(faces_ + doors_) +
         8 * (std::ssize(floor_) + std::ssize(segments_) + std::ssize(segment_faces_) +
              cell_count_ * corners_);
}

void ShapeOutput::write(Hdf5Writer& file, const std::string& group,
                        const std::string& cells) const {
  file.group(group);
  file.text(group, "faces", faces_);
  file.text(group, "doors", doors_);
  file.whole(group + "/outline", {std::ssize(segment_faces_), 2, 2}, segments_);
  file.whole(group + "/face", {std::ssize(segment_faces_)}, segment_faces_);
  file.whole(group + "/floor", {std::ssize(floor_) / 8, 4, 2}, floor_);
  file.dataset(cells, {cell_count_, corners_});
  file.slab(cells, first_cell_ * corners_, cells_);
}

}  // namespace throng
