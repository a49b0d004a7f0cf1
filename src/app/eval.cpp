/// Rank 0 reads and checks every point before anything is printed, keeping them in a scratch file;
/// then the ranks evaluate and format them a batch at a time.
#include <fmt/format.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <numeric>
#include <utility>

#include "commands.hpp"
#include "console.hpp"
#include "throng/io/point_reader.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/solution_file.hpp"

namespace throng {
namespace {

constexpr Index batch_size = 1 << 15;

/// Points on rank 0, row by row: the first batch in memory, and the rest on disk.
class Spool {
 public:
  explicit Spool(std::size_t width) : room_(batch_size * width) {}

  void add(std::span<const double> point) {
    if (head_.size() < room_) {
      head_.insert(head_.end(), point.begin(), point.end());
      return;
    }
    if (!rest_) rest_.reset(std::tmpfile());
    require(rest_ && std::fwrite(point.data(), point.size_bytes(), 1, rest_.get()) == 1);
  }

  void rewind() { require(!rest_ || std::fseek(rest_.get(), 0, SEEK_SET) == 0); }

  std::vector<double> next_batch() {
    std::vector<double> batch = std::exchange(head_, {});
    if (!batch.empty() || !rest_) return batch;
    batch.resize(room_);
    batch.resize(std::fread(batch.data(), sizeof(double), room_, rest_.get()));
    require(std::ferror(rest_.get()) == 0);
    return batch;
  }

 private:
  struct Close {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  static void require(bool success) {
    if (success) return;
    throw MachineError(std::string("cannot keep the points in /tmp: ") + std::strerror(errno));
  }

  std::size_t room_;
  std::vector<double> head_;
  std::unique_ptr<std::FILE, Close> rest_;
};

std::vector<std::string> axis_names(const Domain& domain) {
  std::vector<std::string> names;
  names.reserve(domain.axes.size());
  for (const Axis& axis : domain.axes) names.push_back(axis.name);
  return names;
}

void read_points(const std::string& path, const Domain& window, Spool& spool) {
  std::ifstream input = open_input(path == "-" ? "/dev/stdin" : path);
  PointReader reader(input, path, axis_names(window));
  std::vector<double> point(window.size());
  Matrix placed(1, window.size());
  for (Index row = 1; reader.next(point); ++row) {
    try {
      place(window, point, placed);
    } catch (const InputError& error) {
      throw InputError(reader.source(), fmt::format("row {} of the points: {}", row, error.what()));
    }
    spool.add(point);
  }
  spool.rewind();
}

/// Collective. The CSV rows of this rank's share of the batch.
std::string evaluate_rows(const Comm& comm, const StoredSolution& stored,
                          std::span<const double> batch) {
  const int axes = stored.window.size();
  const Range mine = comm.share(std::ssize(batch) / axes);
  const auto given = [&](Index i, int a) { return batch[(mine.begin + i) * axes + a]; };
  Matrix points(mine.size(), axes);
  for (int a = 0; a < axes; ++a) {
    for (Index i = 0; i < mine.size(); ++i) points(i, a) = place(stored.window[a], given(i, a));
  }
  std::vector<std::vector<double>> columns;
  for (int f = 0; f < std::ssize(stored.solution.fields); ++f) {
    if (!stored.solution.fields[f].hidden) columns.push_back(stored.solution.values(f, points));
  }
  std::string text;
  const auto out = std::back_inserter(text);
  for (Index i = 0; i < mine.size(); ++i) {
    for (int a = 0; a < axes; ++a) fmt::format_to(out, "{},", given(i, a));
    for (const std::vector<double>& column : columns) fmt::format_to(out, "{},", column[i]);
    text.back() = '\n';
  }
  return text;
}

/// Collective. Rank 0 prints every rank's text in order.
void print_in_order(const Comm& comm, const std::string& text) {
  const int length = static_cast<int>(text.size());
  std::vector<int> lengths(comm.size()), offsets(comm.size() + 1);
  MPI_Gather(&length, 1, MPI_INT, lengths.data(), 1, MPI_INT, 0, comm.get());
  std::partial_sum(lengths.begin(), lengths.end(), offsets.begin() + 1);
  std::string all(offsets.back(), '\0');
  MPI_Gatherv(text.data(), length, MPI_CHAR, all.data(), lengths.data(), offsets.data(), MPI_CHAR,
              0, comm.get());
  comm.agree([&] {
    if (std::fwrite(all.data(), 1, all.size(), stdout) != all.size() || std::fflush(stdout) != 0) {
      throw MachineError(std::string("cannot write the values: ") + std::strerror(errno));
    }
  });
}

}  // namespace

int eval_command(const Comm& comm, const Arguments& arguments) {
  std::error_code ignored;
  const bool folder = comm.any(std::filesystem::is_directory(arguments.file, ignored));
  const StoredSolution stored =
      read_solution(comm, folder ? arguments.file + "/" + solution_name : arguments.file);
  Spool spool(stored.window.size());
  comm.agree([&] {
    if (comm.root()) read_points(arguments.points.value_or(""), stored.window, spool);
  });
  if (stored.status != status_name(Status::converged)) {
    Console(comm, true).warn("the solution is " + stored.status + ": " + stored.message);
  }

  std::string header = join(axis_names(stored.window), ",");
  for (const Solution::NamedField& field : stored.solution.fields) {
    if (!field.hidden) header += "," + field.name;
  }
  print_in_order(comm, comm.root() ? header + "\n" : "");
  while (true) {
    std::vector<double> batch;
    comm.agree([&] { batch = spool.next_batch(); });
    batch = comm.gather(batch);  // Only rank 0 has any.
    if (batch.empty()) return 0;
    print_in_order(comm, evaluate_rows(comm, stored, batch));
  }
}

}  // namespace throng
