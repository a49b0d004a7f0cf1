#include "throng/io/results.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <cmath>
#include <fstream>
#include <numbers>
#include <set>

#include "../../../src/io/hdf5_writer.hpp"
#include "support.hpp"
#include "throng/io/checkpoint.hpp"
#include "throng/io/sampling.hpp"
#include "throng/io/solution_file.hpp"
#include "throng/space/series.hpp"

namespace throng {
namespace {

namespace fs = std::filesystem;

// The field's name is one that the file uses too. Its residual is 1 at the solution below.
constexpr const char* deck_text = R"([domain]
x = periodic 0 1
t = time 0 2
[unknowns]
fields = model
[equations]
growth = d(model, t) = cos(2*pi*x) - 1
[boundary]
start = t.min: model = 0
[exact]
model = t*cos(2*pi*x) + t/8
[output]
grid = 5, 7
)";

double truth(double x, double t) { return t * std::cos(2 * std::numbers::pi * x); }

std::string contents(const fs::path& path) { return read_deck_file(path); }

class Results : public testing::Test {
 protected:
  Results() {
    const std::vector counts{3, 3};
    const Domain& domain = task.model.problem.domain;
    const Matrix points = series_grid(domain, counts).points(comm.share(9));
    std::vector<double> values(points.rows());
    for (Index i = 0; i < points.rows(); ++i) values[i] = truth(points(i, 0), points(i, 1));
    solution =
        name_solution(task.model.problem, {interpolate_series(comm, domain, counts, values)}, {});
    outcome = {.status = Status::converged, .solution = solution, .history = {{0, 1, INFINITY}}};
  }
  ~Results() override {
    MPI_Barrier(comm.get());
    std::error_code ignored;
    if (comm.root()) fs::remove_all(folder, ignored);
  }

  Measures write() {
    Measures measures = write_results(taken, task, outcome, profile, alarm);
    MPI_Barrier(comm.get());
    return measures;
  }
  void replace(const std::string& bytes) const {
    comm.agree([] {});
    comm.agree([&] {
      if (comm.root()) std::ofstream(file, std::ios::binary) << bytes;
    });
  }
  [[nodiscard]] std::set<std::string> names() const {
    std::set<std::string> found;
    comm.agree([] {});
    for (const auto& entry : fs::directory_iterator(folder)) found.insert(entry.path().filename());
    found.erase(".throng.lock");
    comm.agree([] {});
    return found;
  }
  static double at(const Solution& s, double x, double t) {
    return s.values(0, Grid{{{x}, {t}}}.points({0, 1}))[0];
  }

  Comm comm;
  fs::path folder = comm.broadcast("results " + std::to_string(getpid()));
  std::string file = folder / solution_name;
  Folder taken = prepare_results(comm, folder);
  Alarm alarm{.start = Clock::now()};
  Task task = make_task(comm, parse_deck(deck_text, "a\"\xFF.ini"));
  Solution solution;
  Outcome outcome;
  Profile profile;
};

TEST_F(Results, HoldTheSamplesAndAModelThatAnyRanksCanRead) {
  EXPECT_NEAR(write().errors.at("model"), 0.25, 1e-13);
  const Hdf5Reader reader(file);
  ASSERT_EQ(reader.shape("model"), (Dimensions{5, 7}));
  const std::vector<double> values = reader.slab("model", {0, 35});
  const Matrix points = task.grid.points({0, 35});
  for (int i = 0; i < 35; ++i) EXPECT_NEAR(values[i], truth(points(i, 0), points(i, 1)), 1e-13);
  for (const double r : reader.slab("residual_growth", {3, 33})) EXPECT_NEAR(r, 1, 1e-13);
  for (const Comm& ranks : {comm, Comm(MPI_COMM_SELF)}) {
    EXPECT_NEAR(at(read_solution(ranks, file).solution, 0.1, 1.5), truth(0.1, 1.5), 1e-13);
  }
  EXPECT_EQ(names(),
            (std::set<std::string>{"repeat.ini", "solution.h5", "solution.xdmf", "summary.json"}));
}

TEST_F(Results, DamageIsRefusedOrHarmless) {
  write();
  const std::string good = contents(file);
  const double expected = at(read_solution(comm, file).solution, 0.1, 1.5);
  replace(good.substr(0, good.size() / 2));
  EXPECT_TRUE(refused([&] { read_solution(comm, file); }, "cut short"));
  replace(deck_text);
  EXPECT_TRUE(refused([&] { read_solution(comm, file); }, "not an HDF5 file"));
  int refusals = 0;
  for (std::size_t i = 0; i < good.size(); i += 601) {
    std::string bad = good;
    bad[i] ^= 0x10;
    replace(bad);
    try {
      EXPECT_NEAR(at(read_solution(comm, file).solution, 0.1, 1.5), expected, 1e-15) << i;
    } catch (const InputError&) {
      ++refusals;
    }
  }
  EXPECT_GT(refusals, 3);
}

TEST_F(Results, ANewerOrForeignFileIsRefused) {
  for (const bool ours : {true, false}) {
    StagedFile staged(taken, solution_name);
    Hdf5Writer::write(taken, staged, 1 << 16, [&](Hdf5Writer& writer) {
      if (ours) writer.text("/", "format", "throng solution");
      writer.integer("/", "format_version", 99);
    });
    staged.commit();
    EXPECT_TRUE(
        refused([&] { read_solution(comm, file); }, ours ? "version is 99" : "not written"));
  }
}

TEST_F(Results, AFailedWriteOnOneRankChangesNothing) {
  write();
  const std::string before = contents(file) + contents(folder / "summary.json");
  rlimit old{};
  getrlimit(RLIMIT_FSIZE, &old);
  const rlimit small{4096, old.rlim_max};
  if (comm.rank() == comm.size() - 1) setrlimit(RLIMIT_FSIZE, &small);
  outcome.status = Status::inaccurate;
  EXPECT_THROW(write(), MachineError);
  setrlimit(RLIMIT_FSIZE, &old);
  EXPECT_EQ(names().size(), 4U);
  EXPECT_EQ(contents(file) + contents(folder / "summary.json"), before);
}

TEST_F(Results, ADivergenceSetsTheEarlierResultAside) {
  write();
  outcome.status = Status::diverged;
  write();
  EXPECT_EQ(names(), (std::set<std::string>{"previous", "summary.json"}));
  EXPECT_EQ(read_solution(comm, folder / "previous" / solution_name).status, "converged");
  EXPECT_NE(contents(folder / "summary.json").find("1e+300"), std::string::npos);
}

TEST_F(Results, AFolderServesOneRunAtATime) {
  const StagedFile live(taken, solution_name, "text");
  EXPECT_TRUE(refused([&] { prepare_results(comm, folder); }, "another run (process"));
  EXPECT_EQ(names(), std::set{fs::path(live.temporary()).filename().string()});
  EXPECT_TRUE(refused([&] { prepare_results(comm, live.temporary() + "/a"); }, "output.dir"));
  { const Folder released = std::move(taken); }
  prepare_results(comm, folder);
  EXPECT_TRUE(names().empty());  // To the next run, any temporary is stale.
}

TEST_F(Results, OneRankWritesWhatAllWould) {
  constexpr Index rows = 3, columns = 400'001;  // More than one message from each rank.
  for (const char* reason : {"", "asked"}) {
    taken.funnel_reason = reason;
    StagedFile staged(taken, solution_name);
    // The last rank has nothing, unless it is alone.
    const Range mine = share(rows * columns, comm.rank(), std::max(comm.size() - 1, 1));
    std::vector<double> values(comm.rank() > 0 && comm.rank() == comm.size() - 1 ? 0 : mine.size());
    std::iota(values.begin(), values.end(), mine.begin);
    Hdf5Writer::write(taken, staged, 1 << 24, [&](Hdf5Writer& writer) {
      writer.dataset("a", {rows, columns});
      writer.slab("a", mine.begin, values);
    });
    staged.commit();
    EXPECT_EQ(taken.funnel_reason, reason);
    std::vector<double> expected(rows * columns);
    std::iota(expected.begin(), expected.end(), 0);
    EXPECT_TRUE(Hdf5Reader(file).slab("a", {0, rows * columns}) == expected);
    comm.agree([] {});
  }
}

TEST_F(Results, AFailureOfHdf5IsTriedAgainThroughOneRankAndExplained) {
  const StagedFile staged(taken, solution_name);
  int tries = 0;
  try {
    Hdf5Writer::write(taken, staged, 1 << 16, [&](Hdf5Writer& writer) {
      ++tries;
      writer.group("absent/group");
    });
    ADD_FAILURE() << "it was written";
  } catch (const MachineError& error) {
    EXPECT_NE(std::string(error.what()).find("not found"), std::string::npos) << error.what();
  }
  EXPECT_EQ(tries, comm.size() > 1 ? 2 : 1);
}

TEST_F(Results, TimeThatRunsOutCostsOnlyTheGrid) {
  task.grid = output_grid(task.model.problem.domain, std::vector{500, 700});
  alarm.limit = 0;
  write();
  EXPECT_EQ(Hdf5Reader(file).shape("model"), (Dimensions{32, 32}));
  EXPECT_NEAR(at(read_solution(comm, file).solution, 0.1, 1.5), truth(0.1, 1.5), 1e-13);
  EXPECT_EQ(outcome.status, Status::converged);
  EXPECT_NE(contents(folder / "summary.json").find("coarse grid"), std::string::npos);
}

TEST(GridPieces, CoverAnyGridInOrderAndStaySmall) {
  const Comm comm;
  for (const Dimensions& shape :
       {Dimensions{1}, Dimensions{3'000'000}, Dimensions{2, 1'500'000}, Dimensions{70, 90, 300}}) {
    Grid grid;
    for (const Index count : shape) {
      grid.axes.emplace_back(count);
      std::iota(grid.axes.back().begin(), grid.axes.back().end(), 0);
    }
    Index seen = 0;
    for_each_piece(comm, grid, [&](const GridPiece& piece) {
      EXPECT_LE(piece.mine.size(), 1 << 18);
      EXPECT_EQ(piece.first, seen + piece.mine.begin);
      const Index last = piece.grid.size() - 1;
      EXPECT_TRUE(std::ranges::equal(piece.grid.points({last, last + 1}).values(),
                                     grid.points({seen + last, seen + last + 1}).values()));
      seen += piece.grid.size();
    });
    EXPECT_EQ(seen, grid.size());
  }
}

TEST_F(Results, ARestartKeepsProgressOnlyForTheSameDeck) {
  const auto restart = [&](const std::string& change) {
    const Deck deck = parse_deck(deck_text, "b.ini", {&change, 1});
    return read_restart(comm, folder, deck).start.value_or(Checkpoint{});
  };
  EXPECT_TRUE(refused([&] { read_restart(comm, folder / "none", task.deck); }, "no such folder"));
  EXPECT_TRUE(restart("limits.time=5").current.fields.empty());
  Record progress{"progress"};
  progress.put("state", std::vector{1.0, 2.0});
  progress.put("nothing", std::vector<double>{});
  write_checkpoint(taken, task, {solution, solution, progress, outcome.history});

  const Checkpoint same = restart("limits.time=5");
  EXPECT_EQ(same.progress.value_or(Record{}).reals("state"), (std::vector{1.0, 2.0}));
  EXPECT_TRUE(same.previous && std::isinf(same.history.at(0).loss));
  const Checkpoint other = restart("solver.tolerance=1e-3");
  EXPECT_FALSE(other.progress || other.previous);
  EXPECT_NEAR(at(other.current, 0.1, 1.5), truth(0.1, 1.5), 1e-13);

  write();
  EXPECT_FALSE(names().contains(checkpoint_name));
  EXPECT_EQ(restart("limits.time=5").current.fields.size(), 1U);
}

TEST_F(Results, AMarginalIntegratesOverTheRestOfSpace) {
  const Domain cube{{{"a"}, {"b", AxisKind::periodic, 0, 3}, {"c"}}};
  const std::vector counts{3, 3, 3};
  const Matrix points = series_grid(cube, counts).points(comm.share(27));
  std::vector<double> values(points.rows());
  for (Index i = 0; i < points.rows(); ++i) {
    values[i] = (2 + truth(points(i, 0), 1)) * (1 + truth(points(i, 2), 1));
  }
  const Solution density{cube,
                         {{"m", false, false, interpolate_series(comm, cube, counts, values)}}};
  EXPECT_NEAR(marginal(comm, density, 0, cube, 2, std::vector{0.0}).at(0), 12, 1e-12);
}

TEST(OutputGrid, LeavesOutHighOnCirclesAndSlicesHighDimensions) {
  const Grid grid = output_grid({{{"x"}, {"y", AxisKind::open, -1, 1}}}, std::vector{4, 3});
  EXPECT_EQ(grid.axes, (std::vector<std::vector<double>>{{0, 0.25, 0.5, 0.75}, {-1, 0, 1}}));
  const Domain six{std::vector<Axis>(6)};
  EXPECT_EQ(output_grid(six, std::nullopt).size(), 64 * 64);
  EXPECT_EQ(output_grid(six, std::vector(6, 100)).size(), 100 * 100);
  EXPECT_EQ(output_grid(six, std::vector(6, 4)).size(), 4096);
}

}  // namespace
}  // namespace throng
