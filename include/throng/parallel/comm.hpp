/// A communicator, with the few collectives that the rest of Throng needs.
#pragma once

#include <mpi.h>

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "throng/base/alarm.hpp"
#include "throng/base/matrix.hpp"

namespace throng {

/// Cheap to copy; copies and parts share one alarm. Everything but the accessors is collective.
class Comm {
 public:
  /// Borrows `comm`.
  explicit Comm(MPI_Comm comm = MPI_COMM_WORLD);

  [[nodiscard]] MPI_Comm get() const { return comm_; }
  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool root() const { return rank_ == 0; }

  [[nodiscard]] Part part() const { return {rank_, size_}; }
  /// This rank's run of `total` items.
  [[nodiscard]] Range share(Index total) const { return throng::share(total, rank_, size_); }

  /// The ranks of the same `color`, in their present order. Freed with its last copy.
  [[nodiscard]] Comm split(int color) const;

  void sum(std::span<double> values) const;
  /// A NaN on any rank gives infinity, so that it cannot hide.
  void max(std::span<double> values) const;
  [[nodiscard]] double sum(double value) const;
  [[nodiscard]] double max(double value) const;
  [[nodiscard]] bool any(bool value) const;

  /// Every rank's values, joined in rank order.
  [[nodiscard]] std::vector<double> gather(std::span<const double> values) const;
  /// Every rank's rows, stacked in rank order.
  [[nodiscard]] Matrix gather(ConstMatrixView rows) const;

  [[nodiscard]] std::string broadcast(std::string text, int from = 0) const;
  /// The text of the lowest rank whose text is not empty.
  [[nodiscard]] std::string first(const std::string& text) const;

  /// Runs `work`, which must not communicate. If it throws on any rank, every rank throws the
  /// error of the lowest such rank.
  void agree(const std::function<void()>& work) const;

  /// Throws Stop on every rank if the alarm of any is due, or will be after `needed` seconds.
  void poll(double needed = 0) const;
  /// Runs `work`, which must not communicate, and which heed_alarm() may cut short. If that happens
  /// on any rank, every rank throws Stop.
  void interruptible(const std::function<void()>& work) const;
  /// The same for work within parts of this communicator, which only their poll() cuts short.
  void share_stop(const std::function<void()>& work) const;

 private:
  friend class ScopedAlarm;

  MPI_Comm comm_;
  int rank_ = 0;
  int size_ = 1;
  std::shared_ptr<MPI_Comm> owner_;
  std::shared_ptr<Alarm> alarm_ = std::make_shared<Alarm>();
};

/// Sets a communicator's alarm for as long as it lives. Every rank must arm it, or none.
class ScopedAlarm {
 public:
  ScopedAlarm(const Comm& comm, Alarm alarm)
      : shared_(comm.alarm_), outer_(std::exchange(*shared_, std::move(alarm))) {}
  ScopedAlarm(const ScopedAlarm&) = delete;
  ScopedAlarm& operator=(const ScopedAlarm&) = delete;
  ~ScopedAlarm() { *shared_ = std::move(outer_); }

 private:
  std::shared_ptr<Alarm> shared_;
  Alarm outer_;
};

}  // namespace throng
