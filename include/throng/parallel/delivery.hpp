/// Sends each of a rank's items to a rank of its choice, and answers back.
#pragma once

#include "throng/parallel/comm.hpp"

namespace throng {

/// Every function is collective. An item is a row of `width` numbers, and rows lie one after
/// another.
class Delivery {
 public:
  Delivery(const Comm& comm, std::span<const int> destinations);

  /// The items that arrive here. They come in the order of their ranks, and keep their own.
  [[nodiscard]] Index arrivals() const { return received_.back(); }

  [[nodiscard]] std::vector<double> forward(std::span<const double> rows, Index width) const;

  /// From a row for each arrival to a row for each item.
  [[nodiscard]] std::vector<double> backward(std::span<const double> rows, Index width) const;

 private:
  [[nodiscard]] std::vector<double> swap(std::span<const double> rows, Index width,
                                         std::span<const int> out, std::span<const int> in) const;

  Comm comm_;
  std::vector<Index> places_;         ///< Of the items, once they are sorted by destination.
  std::vector<int> sent_, received_;  ///< Where each rank's run begins, and the last one ends.
};

}  // namespace throng
