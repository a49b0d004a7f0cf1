// Each half of the ranks solves a game of its own, whose solution is u = a sin(2 pi x) and
// m = exp(-u)/I0(a); then all of them load one of the results.
#include <cmath>
#include <cstdio>
#include <throng/throng.hpp>

namespace {

constexpr const char* deck = R"(
[domain]
x = periodic 0 1
[define]
w = a*sin(2*pi*x)
[game]
viscosity = 1
hamiltonian = p_x^2/2 + lap(w) - d(w, x)^2/2 - w
coupling = log(m)
)";

bool right(const throng::Result& result, double a) {
  const double i0 = std::cyl_bessel_i(0, a);
  const std::vector<double> m = result.evaluate("m", {0.25, 1.75});
  return result.converged() && std::abs(m[0] - std::exp(-a) / i0) < 1e-5 &&
         std::abs(m[1] - std::exp(a) / i0) < 1e-5 &&
         std::abs(result.constants().at("Hbar") - std::log(i0)) < 1e-5;
}

bool refuses_a_typo(MPI_Comm comm) {
  try {
    (void)throng::Input::from_text(deck).set("solver.tolerence", 1e-3).solve(comm);
  } catch (const throng::InputError&) {
    return true;
  }
  return false;
}

}  // namespace

int main() {
  const throng::Environment environment;
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm half = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);

  const double a = rank % 2 == 0 ? 0.5 : 0.25;
  const throng::Run run = throng::Input::from_text(deck).set("define.a", a).solve(half);
  run.save("half" + std::to_string(rank % 2));
  const bool solved = right(run, a);
  const bool refused = refuses_a_typo(half);
  MPI_Comm_free(&half);

  MPI_Barrier(MPI_COMM_WORLD);
  const bool loaded = right(throng::Result::load("half0/solution.h5"), 0.5);
  std::printf("rank %d: solved %d, refused %d, loaded %d\n", rank, solved, refused, loaded);
  return solved && refused && loaded ? 0 : 1;
}
