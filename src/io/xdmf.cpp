#include "xdmf.hpp"

#include <fmt/format.h>

namespace throng {
namespace {

std::string escape(const std::string& text) {
  std::string result;
  for (const char c : text) {
    const bool special = c == '<' || c == '>' || c == '&' || c == '"';
    result += special ? fmt::format("&#{};", static_cast<int>(c)) : std::string(1, c);
  }
  return result;
}

template <class List>
std::string spaced(const List& numbers) {
  std::string text;
  for (const auto number : numbers) text += (text.empty() ? "" : " ") + std::to_string(number);
  return text;
}

std::string stored(const std::string& file, const std::string& dataset, const std::string& shape) {
  return fmt::format(
      R"(<DataItem Dimensions="{}" NumberType="Float" Precision="8" Format="HDF">{}:/{}</DataItem>)",
      shape, escape(file), escape(dataset));
}

}  // namespace

std::vector<int> shown_axes(const Domain& domain, const Grid& grid) {
  std::vector<int> shown;
  for (int a = 0; a < domain.size() && shown.size() < 3; ++a) {
    if (domain[a].spatial() && grid.axes[a].size() > 1) shown.push_back(a);
  }
  return shown;
}

std::string xdmf_text(const Domain& domain, const States& states, const Grid& grid,
                      const std::string& file, const std::string& mesh,
                      const std::vector<XdmfArray>& datasets, std::optional<Index> cells) {
  std::vector<Index> whole, start(domain.size(), 0), count(domain.size(), 1), extent;
  const std::vector<Index> stride = count;
  for (const auto& axis : grid.axes) whole.push_back(std::ssize(axis));
  for (const int a : shown_axes(domain, grid)) extent.push_back(count[a] = whole[a]);
  extent.insert(extent.begin(), 3 - extent.size(), 1);
  const std::string points = fmt::format("{} 3", extent[0] * extent[1] * extent[2]);

  std::string topology =
      fmt::format(R"(<Topology TopologyType="3DSMesh" Dimensions="{}"/>)", spaced(extent));
  if (const std::size_t dimension = shown_axes(domain, grid).size(); cells) {
    constexpr std::array kinds{"Polyvertex", "Polyline", "Quadrilateral", "Hexahedron"};
    const int corners = 1 << dimension;
    topology = fmt::format(
        R"(<Topology TopologyType="{}" NumberOfElements="{}" NodesPerElement="{}">{}</Topology>)",
        kinds[dimension], *cells, corners,
        stored(file, mesh + "/cells", fmt::format("{} {}", *cells, corners)));
  }

  const auto snapshot = [&](const std::string& time) {
    std::string text = fmt::format(R"(<Grid Name="solution" GridType="Uniform">
{}  {}
  <Geometry GeometryType="XYZ">{}</Geometry>
)",
                                   time, topology, stored(file, mesh + "/points", points));
    const auto add = [&](const XdmfArray& array, int state) {
      std::array slab{start, stride, count, whole};
      for (int a = 0; a < std::ssize(states.axes) && array.by_state; ++a) {
        const std::array<Index, 4> more{states.index(state, a), 1, 1,
                                        std::ssize(states.axes[a].values)};
        for (std::size_t k = 0; k < slab.size(); ++k) slab[k].push_back(more[k]);
      }
      text += fmt::format(R"(  <Attribute Name="{}" AttributeType="Scalar" Center="Node">
    <DataItem ItemType="HyperSlab" Dimensions="{}" NumberType="Float" Precision="8">
      <DataItem Dimensions="3 {}" NumberType="Int" Format="XML">{} {} {}</DataItem>
      {}
    </DataItem>
  </Attribute>
)",
                          escape(array.by_state ? states.label(array.name, state) : array.name),
                          spaced(extent), slab[0].size(), spaced(slab[0]), spaced(slab[1]),
                          spaced(slab[2]), stored(file, array.name, spaced(slab[3])));
    };
    for (const XdmfArray& array : datasets) {
      for (int state = 0; state < (array.by_state ? states.count() : 1); ++state) add(array, state);
    }
    return text + "</Grid>\n";
  };

  std::string body;
  if (const std::optional<int> t = domain.time_axis()) {
    body = "<Grid Name=\"series\" GridType=\"Collection\" CollectionType=\"Temporal\">\n";
    for (; start[*t] < whole[*t]; ++start[*t]) {
      body += snapshot(fmt::format("  <Time Value=\"{}\"/>\n", grid.axes[*t][start[*t]]));
    }
    body += "</Grid>\n";
  } else {
    body = snapshot("");
  }
  return "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"2.0\">\n<Domain>\n" + body +
         "</Domain>\n</Xdmf>\n";
}

}  // namespace throng
