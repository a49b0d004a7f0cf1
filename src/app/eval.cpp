/// Rank 0 reads and checks every point before anything is printed, keeping them in a scratch file;
/// then the ranks evaluate and format them a batch at a time.
#include <fmt/format.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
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

void read_points(const std::string& path, const PointLayout& layout, Spool& spool) {
  std::ifstream input = open_input(path == "-" ? "/dev/stdin" : path);
  PointReader reader(input, path, layout.names());
  std::vector<double> point(layout.names().size());
  Matrix placed(1, std::ssize(point));
  for (Index row = 1; reader.next(point); ++row) {
    try {
      layout.place(point, placed);
    } catch (const InputError& error) {
      throw InputError(reader.source(), fmt::format("row {} of the points: {}", row, error.what()));
    }
    spool.add(point);
  }
  spool.rewind();
}

/// Collective. The CSV rows of this rank's share of the batch.
std::string evaluate_rows(const Comm& comm, const StoredSolution& stored, const Readout& readout,
                          std::span<const double> batch) {
  const PointLayout layout(*stored.form);
  const auto axes = static_cast<int>(layout.names().size());
  const Range mine = comm.share(std::ssize(batch) / axes);
  const auto given = [&](Index i) { return batch.subspan((mine.begin + i) * axes, axes); };
  Matrix points(mine.size(), stored.form->domain.size());
  std::vector<int> states(mine.size());
  for (Index i = 0; i < mine.size(); ++i)
    states[i] = layout.place(given(i), points.view().row_block({i, i + 1}));
  const Matrix values = evaluate_outputs(readout, stored.columns(), points, states);
  std::string text;
  const auto out = std::back_inserter(text);
  for (Index i = 0; i < mine.size(); ++i) {
    for (const double coordinate : given(i)) fmt::format_to(out, "{},", coordinate);
    for (Index c = 0; c < values.columns(); ++c) fmt::format_to(out, "{},", values(i, c));
    text.back() = '\n';
  }
  return text;
}

}  // namespace

int eval_command(const Comm& comm, const Arguments& arguments) {
  const StoredSolution stored = read_solution(comm, solution_path(comm, arguments.file));
  const PointLayout layout(*stored.form);
  const Readout readout(*stored.form, stored.solution);
  Spool spool(layout.names().size());
  comm.agree([&] {
    if (comm.root()) read_points(arguments.option("points").value_or(""), layout, spool);
  });
  if (stored.status != status_name(Status::converged)) {
    Console(comm, true).warn("the solution is " + stored.status + ": " + stored.message);
  }

  std::string header = join(layout.names(), ",");
  for (const Output& column : stored.columns()) header += "," + column.name;
  print_in_order(comm, comm.root() ? header + "\n" : "");
  while (true) {
    std::vector<double> batch;
    comm.agree([&] { batch = spool.next_batch(); });
    batch = comm.gather(batch);  // Only rank 0 has any.
    if (batch.empty()) return 0;
    print_in_order(comm, evaluate_rows(comm, stored, readout, batch));
  }
}

}  // namespace throng
