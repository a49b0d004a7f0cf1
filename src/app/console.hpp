/// What rank 0 prints: plain flushed lines, and on a terminal a status line that ticks below them.
#pragma once

#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

#include "throng/io/results.hpp"

namespace throng {

class Console {
 public:
  /// `shared` says that PETSc prints too, which would tear the status line.
  Console(const Comm& comm, bool shared);
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;
  ~Console();

  void line(const std::string& text);
  /// To standard error.
  void warn(const std::string& text);
  /// An empty text takes the status line away.
  void status(const std::string& text);

 private:
  void print(std::FILE* stream, const std::string& text);
  void draw() const;

  bool speaks_;
  bool live_;
  Clock::time_point began_ = Clock::now();
  std::string status_;
  std::mutex mutex_;
  std::condition_variable closing_;
  bool closed_ = false;
  std::thread ticker_;
};

/// Collective. Rank 0 prints every rank's text in order.
void print_in_order(const Comm& comm, const std::string& text);

/// Throws MachineError if anything that was printed to standard output has been lost. For the
/// commands whose result is what they print.
void require_output_written();

/// As "1.5 GiB".
std::string memory_text(double bytes);
/// As "ff by the fft route, 2025 points, 4051 unknowns".
std::string sizes_text(const Sizes& sizes);

/// A line for each table and each set of observations. The fit may be null.
std::vector<std::string> data_texts(const Task& task, const Fit* fit);

}  // namespace throng
