#include "throng/base/pairing.hpp"

#include <limits>
#include <tuple>

namespace throng {

std::vector<int> best_pairing(ConstMatrixView weights) {
  // The Hungarian method: rows join one by one, along a shortest path of reduced costs.
  const int n = static_cast<int>(weights.rows);
  std::vector<double> row_price(n);
  std::vector<double> column_price(n + 1);
  std::vector<int> row_of(n + 1, -1);  // Column n holds the row that is joining.
  for (int joining = 0; joining < n; ++joining) {
    std::vector<double> distance(n, std::numeric_limits<double>::infinity());
    std::vector<int> previous(n, n);
    std::vector<bool> reached(n + 1);
    int column = n;
    for (row_of[n] = joining; row_of[column] >= 0;) {
      reached[column] = true;
      const int row = row_of[column];
      int nearest = -1;
      for (int j = 0; j < n; ++j) {
        if (reached[j]) continue;
        const double cost = -weights(row, j) - row_price[row] - column_price[j];
        if (cost < distance[j]) std::tie(distance[j], previous[j]) = std::pair(cost, column);
        if (nearest < 0 || distance[j] < distance[nearest]) nearest = j;
      }
      const double step = distance[nearest];
      for (int j = 0; j <= n; ++j) {
        if (reached[j]) {
          row_price[row_of[j]] += step;
          column_price[j] -= step;
        } else {
          distance[j] -= step;
        }
      }
      column = nearest;
    }
    for (; column != n; column = previous[column]) row_of[column] = row_of[previous[column]];
  }
  std::vector<int> column_of(n);
  for (int j = 0; j < n; ++j) column_of[row_of[j]] = j;
  return column_of;
}

}  // namespace throng
