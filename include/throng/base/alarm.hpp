/// How a time limit or a signal reaches work that is under way.
///
/// A long loop calls heed_alarm() every few milliseconds. That throws only within the scope of a
/// Listener, so a loop need not know whether its caller can survive a stop on one rank alone.
/// Comm::interruptible() is the scope that shares a stop among ranks.
#pragma once

#include <chrono>
#include <cmath>
#include <cstdint>
#include <exception>
#include <functional>

namespace throng {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

class Stop : public std::exception {
 public:
  /// In rising order of precedence.
  enum class Cause : std::uint8_t { time = 1, signal = 2 };

  explicit Stop(Cause why) : cause(why) {}
  [[nodiscard]] const char* what() const noexcept override {
    return cause == Cause::time ? "time ran out" : "stopped by a signal";
  }

  Cause cause;
};

struct Alarm {
  std::function<bool()> signalled;  ///< May be empty.
  Clock::time_point start;
  double limit = HUGE_VAL;  ///< Seconds from the start.

  [[nodiscard]] bool armed() const { return signalled || std::isfinite(limit); }
  /// Throws Stop if a signal has come, or if the limit will have passed after `needed` seconds.
  void check(double needed = 0) const;
};

class Listener {
 public:
  /// `alarm` outlives the listener.
  explicit Listener(const Alarm& alarm);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

 private:
  const Alarm* outer_;
};

/// Checks the alarm of this thread's innermost Listener, if it has one.
void heed_alarm();

}  // namespace throng
