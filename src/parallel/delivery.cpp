#include "throng/parallel/delivery.hpp"

#include <numeric>

namespace throng {

Delivery::Delivery(const Comm& comm, std::span<const int> destinations)
    : comm_(comm), sent_(comm.size() + 1), received_(comm.size() + 1) {
  for (const int rank : destinations) ++sent_[rank + 1];
  MPI_Alltoall(&sent_[1], 1, MPI_INT, &received_[1], 1, MPI_INT, comm.get());
  std::partial_sum(sent_.begin(), sent_.end(), sent_.begin());
  std::partial_sum(received_.begin(), received_.end(), received_.begin());
  std::vector<int> next = sent_;
  places_.reserve(destinations.size());
  for (const int rank : destinations) places_.push_back(next[rank]++);
}

std::vector<double> Delivery::swap(std::span<const double> rows, Index width,
                                   std::span<const int> out, std::span<const int> in) const {
  std::vector<double> result(in.back() * width);
  MPI_Datatype row = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(static_cast<int>(width), MPI_DOUBLE, &row);
  MPI_Type_commit(&row);
  std::vector<int> out_counts(out.size());
  std::vector<int> in_counts(in.size());
  std::adjacent_difference(out.begin(), out.end(), out_counts.begin());
  std::adjacent_difference(in.begin(), in.end(), in_counts.begin());
  // Some MPIs take two null buffers for one and the same.
  double nothing = 0;
  MPI_Alltoallv(rows.data(), &out_counts[1], out.data(), row,
                result.empty() ? &nothing : result.data(), &in_counts[1], in.data(), row,
                comm_.get());
  MPI_Type_free(&row);
  return result;
}

std::vector<double> Delivery::forward(std::span<const double> rows, Index width) const {
  std::vector<double> sorted(rows.size());
  for (Index i = 0; i < std::ssize(places_); ++i)
    std::ranges::copy(rows.subspan(i * width, width), sorted.begin() + places_[i] * width);
  return swap(sorted, width, sent_, received_);
}

std::vector<double> Delivery::backward(std::span<const double> rows, Index width) const {
  const std::vector<double> sorted = swap(rows, width, received_, sent_);
  std::vector<double> result(sorted.size());
  for (Index i = 0; i < std::ssize(places_); ++i)
    std::copy_n(sorted.begin() + places_[i] * width, width, result.begin() + i * width);
  return result;
}

}  // namespace throng
