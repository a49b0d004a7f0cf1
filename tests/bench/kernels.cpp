/// The rates of TSQR and Cholesky beside that of dgemm on the same cores, as JSON.
///
///     mpirun -n 2 bench_kernels                          the standard cases
///     mpirun -n 2 bench_kernels tsqr ROWS COLUMNS        one case of your own
///     mpirun -n 2 bench_kernels cholesky ORDER
///
/// Rates are for all ranks together, and are means over a few runs. They count the flops of the
/// textbook algorithm only: 2 m n^2 - 2 n^3 / 3 for QR, and n^3 / 3 for Cholesky.
#include <fmt/format.h>

#include <cmath>
#include <cstdlib>
#include <random>

#include "throng/base/error.hpp"
#include "throng/linalg/blas.hpp"
#include "throng/linalg/symmetric_matrix.hpp"
#include "throng/linalg/tsqr.hpp"
#include "throng/parallel/memory.hpp"
#include "throng/parallel/runtime.hpp"

namespace throng {
namespace {

struct Case {
  std::string name;
  std::string sizes;  ///< JSON members.
  double flops;
  std::function<double()> run;  ///< Collective. Returns the seconds that count.
  double total = 0;
  int runs = 0;

  void measure() {
    total += run();
    ++runs;
  }
  [[nodiscard]] double seconds() const { return total / runs; }
  [[nodiscard]] double gflops() const { return flops / seconds() / 1e9; }
};

Matrix random_matrix(Index rows, Index columns, int seed) {
  std::minstd_rand engine(seed + 1);
  Matrix a(rows, columns);
  for (double& value : a.values()) value = static_cast<double>(engine()) * 0x1p-30 - 1;
  return a;
}

double timed(const Comm& comm, const std::function<void()>& work) {
  MPI_Barrier(comm.get());
  const double start = MPI_Wtime();
  work();
  return comm.max(MPI_Wtime() - start);
}

/// Every rank multiplies matrices of its own, all at once.
Case dgemm_case(const Comm& comm, Index order) {
  const auto run = [=] {
    const Matrix a = random_matrix(order, order, 0);
    const Matrix b = random_matrix(order, order, 1);
    Matrix c(order, order);
    return timed(comm, [&] { gemm(Transpose::no, Transpose::no, 1, a, b, 1, c); });
  };
  return {"dgemm", fmt::format(R"("order": {})", order), 2 * std::pow(order, 3) * comm.size(), run};
}

/// The time covers copying each panel into place, the folds, the merge and the solve.
Case tsqr_case(const Comm& comm, Index rows, Index columns) {
  const int width = Tsqr::choose_grid_columns(rows, columns, comm.size());
  const auto run = [=] {
    Tsqr tsqr(comm, columns, width);
    Index local = 0;
    for (const Range part : tsqr.local_columns()) local += part.size();
    Matrix panel(Tsqr::panel_rows(columns), local);
    const std::vector<Range> panels = batches(tsqr.grid_column().share(rows).size(), panel.rows());
    // Each panel is another window on one list of random numbers.
    const Matrix pool = random_matrix(panel.rows() * (local + std::ssize(panels)), 1, comm.rank());
    return timed(comm, [&] {
      tsqr.reset(std::vector<double>(columns - 1, 1.0));
      for (const Range part : panels) {
        copy({pool.values().data() + part.begin, part.size(), local, panel.rows()}, panel);
        tsqr.add(panel.view().row_block({0, part.size()}));
      }
      if (!std::isfinite(tsqr.solve()[0])) throw Divergence("TSQR gave no solution");
    });
  };
  return {fmt::format("tsqr_{}", columns),
          fmt::format(R"("rows": {}, "columns": {}, "grid_columns": {})", rows, columns, width),
          2 * std::pow(columns, 2) * (rows - columns / 3.0), run};
}

Case cholesky_case(const Comm& comm, Index order) {
  const auto run = [=] {
    SymmetricMatrix a(comm, order);
    const Matrix noise = random_matrix(SymmetricMatrix::alignment, SymmetricMatrix::alignment, 0);
    for (const auto& [rows, columns, values] : a.tiles()) {
      copy(noise.view().block({0, rows.size()}, {0, columns.size()}), values);
      for (Index i = 0; rows == columns && i < rows.size(); ++i) values(i, i) = 2.0 * order;
    }
    return timed(comm, [&] {
      if (!a.factor()) throw Divergence("the Cholesky factorisation failed");
    });
  };
  return {fmt::format("cholesky_{}", order), fmt::format(R"("order": {})", order),
          std::pow(order, 3) / 3, run};
}

/// Empty if the arguments make no sense.
std::vector<Case> choose_cases(const Comm& comm, const std::vector<std::string>& words) {
  if (words.empty()) {
    return {dgemm_case(comm, 3000), tsqr_case(comm, 40000, 1000), tsqr_case(comm, 24000, 3000),
            cholesky_case(comm, 8000)};
  }
  const auto size = [&](std::size_t i) { return std::strtol(words[i].c_str(), nullptr, 10); };
  if (words[0] == "tsqr" && words.size() == 3 && size(2) > 1 && size(1) >= size(2)) {
    return {dgemm_case(comm, 1000), tsqr_case(comm, size(1), size(2))};
  }
  if (words[0] == "cholesky" && words.size() == 2 && size(1) > 0) {
    return {dgemm_case(comm, 1000), cholesky_case(comm, size(1))};
  }
  return {};
}

int benchmark(const std::vector<std::string>& words) {
  const Comm comm;
  std::vector<Case> cases = choose_cases(comm, words);
  if (cases.empty()) {
    if (comm.root()) fmt::print(stderr, "usage: bench_kernels [tsqr ROWS COLUMNS | cholesky N]\n");
    return 2;
  }
  // The cases take turns with dgemm, so that a slow spell of the machine falls on them all.
  constexpr int most_rounds = 4;
  constexpr double enough_seconds = 40;
  const double start = MPI_Wtime();
  for (int round = 0; round < most_rounds; ++round) {
    for (Case& c : std::span(cases).subspan(1)) {
      cases[0].measure();
      c.measure();
    }
    if (comm.any(MPI_Wtime() - start > enough_seconds)) break;
  }
  const double peak = comm.max(peak_memory());
  if (!comm.root()) return 0;
  fmt::print("{{\n  \"ranks\": {},\n", comm.size());
  for (const Case& c : cases) {
    fmt::print(R"(  "{}": {{{}, "seconds": {:.4f}, "gflops": {:.1f}, "of_dgemm": {:.3f}}},)"
               "\n",
               c.name, c.sizes, c.seconds(), c.gflops(), c.gflops() / cases[0].gflops());
  }
  fmt::print("  \"peak_bytes\": {:.0f}\n}}\n", peak);
  return 0;
}

}  // namespace
}  // namespace throng

int main(int argc, char** argv) try {
  const throng::Runtime runtime({});
  return throng::benchmark({argv + 1, argv + argc});
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
