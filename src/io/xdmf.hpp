/// The XDMF file through which ParaView reads solution.h5.
///
/// XDMF's rectilinear grids want x to run fastest, and in our arrays the last axis does. So the
/// mesh is curvilinear, with its points stored in the arrays' own order.
#pragma once

#include <string>
#include <vector>

#include "throng/approx/domain.hpp"
#include "throng/approx/grid.hpp"
#include "throng/model/states.hpp"

namespace throng {

/// The first three axes of space along which the grid has more than one point.
std::vector<int> shown_axes(const Domain& domain, const Grid& grid);

/// A dataset on the whole grid. One that has the axes of states too is shown once for each state.
struct XdmfArray {
  std::string name;
  bool by_state = false;
};

/// The group `mesh` has `points`, with x, y and z for each point of the shown axes; and for a shape
/// `cells`, with the corners of each of so many that lie inside it.
std::string xdmf_text(const Domain& domain, const States& states, const Grid& grid,
                      const std::string& file, const std::string& mesh,
                      const std::vector<XdmfArray>& datasets, std::optional<Index> cells = {});

}  // namespace throng
