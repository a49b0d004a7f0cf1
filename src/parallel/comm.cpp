#include "throng/parallel/comm.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "throng/base/error.hpp"

namespace throng {

Comm::Comm(MPI_Comm comm) : comm_(comm) {
  MPI_Comm_rank(comm, &rank_);
  MPI_Comm_size(comm, &size_);
}

Comm Comm::split(int color) const {
  const std::shared_ptr<MPI_Comm> owner(new MPI_Comm(MPI_COMM_NULL), [](MPI_Comm* comm) {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (finalized == 0) MPI_Comm_free(comm);
    delete comm;
  });
  MPI_Comm_split(comm_, color, rank_, owner.get());
  Comm part(*owner);
  part.owner_ = owner;
  part.alarm_ = alarm_;
  return part;
}

void Comm::sum(std::span<double> values) const {
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, MPI_SUM,
                comm_);
}

void Comm::max(std::span<double> values) const {
  for (double& v : values) {
    if (std::isnan(v)) v = std::numeric_limits<double>::infinity();
  }
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, MPI_MAX,
                comm_);
}

double Comm::sum(double value) const {
  sum(std::span(&value, 1));
  return value;
}

double Comm::max(double value) const {
  max(std::span(&value, 1));
  return value;
}

bool Comm::any(bool value) const { return max(value ? 1.0 : 0.0) > 0; }

std::vector<double> Comm::gather(std::span<const double> values) const {
  const int count = static_cast<int>(values.size());
  std::vector<int> counts(size_);
  std::vector<int> offsets(size_ + 1);
  MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, comm_);
  std::partial_sum(counts.begin(), counts.end(), offsets.begin() + 1);
  std::vector<double> all(offsets.back());
  MPI_Allgatherv(values.data(), count, MPI_DOUBLE, all.data(), counts.data(), offsets.data(),
                 MPI_DOUBLE, comm_);
  return all;
}

Matrix Comm::gather(ConstMatrixView rows) const {
  if (size_ == 1) return Matrix(rows);
  // Sent row by row, so that the pieces join end to end; a spare column counts the rows.
  const Index width = std::max<Index>(rows.columns, 1);
  std::vector<double> mine(rows.rows * width);
  for (Index j = 0; j < rows.columns; ++j) {
    for (Index i = 0; i < rows.rows; ++i) mine[i * width + j] = rows(i, j);
  }
  const std::vector<double> all = gather(mine);
  Matrix stacked(std::ssize(all) / width, rows.columns);
  for (Index j = 0; j < rows.columns; ++j) {
    for (Index i = 0; i < stacked.rows(); ++i) stacked(i, j) = all[i * width + j];
  }
  return stacked;
}

std::string Comm::broadcast(std::string text, int from) const {
  Index length = std::ssize(text);
  MPI_Bcast(&length, 1, MPI_INT64_T, from, comm_);
  text.resize(length);
  MPI_Bcast(text.data(), static_cast<int>(length), MPI_CHAR, from, comm_);
  return text;
}

std::string Comm::first(const std::string& text) const {
  int from = text.empty() ? size_ : rank_;
  MPI_Allreduce(MPI_IN_PLACE, &from, 1, MPI_INT, MPI_MIN, comm_);
  return from == size_ ? std::string() : broadcast(text, from);
}

void Comm::agree(const std::function<void()>& work) const {
  std::string failure;  // The exit code as one digit, then the message.
  try {
    work();
  } catch (const Error& error) {
    failure = std::to_string(error.exit_code()) + error.what();
  } catch (const std::bad_alloc&) {
    failure = "1rank " + std::to_string(rank_) + " ran out of memory";
  } catch (const std::exception& error) {
    failure = std::string("1") + error.what();
  }
  failure = first(failure);
  if (failure.empty()) return;
  const std::string message = failure.substr(1);
  if (failure[0] == '2') throw InputError(message);
  if (failure[0] == '4') throw Divergence(message);
  throw MachineError(message);
}

void Comm::poll(double needed) const {
  share_stop([&] { alarm_->check(needed); });
}

void Comm::interruptible(const std::function<void()>& work) const {
  share_stop([&] {
    const Listener listener(*alarm_);
    heed_alarm();
    work();
  });
}

void Comm::share_stop(const std::function<void()>& work) const {
  if (!alarm_->armed()) return work();
  int cause = 0;
  try {
    work();
  } catch (const Stop& stop) {
    cause = static_cast<int>(stop.cause);
  }
  MPI_Allreduce(MPI_IN_PLACE, &cause, 1, MPI_INT, MPI_MAX, comm_);
  if (cause != 0) throw Stop(static_cast<Stop::Cause>(cause));
}

}  // namespace throng
