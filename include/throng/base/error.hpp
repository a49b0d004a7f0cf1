/// The ways a run can fail. Each carries the exit code that the program ends with.
#pragma once

#include <stdexcept>
#include <string>

namespace throng {

/// Where a piece of input came from. Line 0 means the file as a whole, or the command line.
struct Source {
  std::string file;
  int line = 0;
};

class Error : public std::runtime_error {
 public:
  Error(int exit_code, const std::string& message)
      : std::runtime_error(message), exit_code_(exit_code) {}
  [[nodiscard]] int exit_code() const { return exit_code_; }

 private:
  int exit_code_;
};

/// Memory, disk or MPI failed.
class MachineError : public Error {
 public:
  explicit MachineError(const std::string& message) : Error(1, message) {}
};

/// The user must change something. The message gives the cause and the likely fix.
class InputError : public Error {
 public:
  explicit InputError(const std::string& message) : Error(2, message) {}
  InputError(const Source& source, const std::string& message);

  /// The message without its file and line.
  [[nodiscard]] std::string cause() const { return what() + place_; }

 private:
  std::size_t place_ = 0;
};

/// The iteration found no usable solution. Thrown on every rank at once.
class Divergence : public Error {
 public:
  explicit Divergence(const std::string& message) : Error(4, message) {}
};

}  // namespace throng
