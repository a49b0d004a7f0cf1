#include "throng/base/alarm.hpp"

#include <utility>

namespace throng {
namespace {

thread_local const Alarm* heard = nullptr;

}  // namespace

void Alarm::check(double needed) const {
  if (signalled && signalled()) throw Stop(Stop::Cause::signal);
  if (std::isfinite(limit) && seconds_since(start) + needed > limit) throw Stop(Stop::Cause::time);
}

Listener::Listener(const Alarm& alarm) : outer_(std::exchange(heard, &alarm)) {}

Listener::~Listener() { heard = outer_; }

void heed_alarm() {
  if (heard != nullptr) heard->check();
}

}  // namespace throng
