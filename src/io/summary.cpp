#include "throng/io/summary.hpp"

#include <petscsys.h>
#include <sched.h>

#include <array>
#include <fstream>
#include <nlohmann/json.hpp>

#include "throng/io/build.hpp"
#include "throng/parallel/memory.hpp"

namespace throng {
namespace {

using Json = nlohmann::ordered_json;

/// The cores' worth of time that a container may use.
double cpu_quota() {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period)) {
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_quota_us") >> quota;
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? std::ceil(quota / period) : CPU_SETSIZE;
}

/// Collective. On the first rank of each host, the cores that its ranks may use; elsewhere 0.
double host_cores(const Comm& comm) {
  MPI_Comm host = MPI_COMM_NULL;
  MPI_Comm_split_type(comm.get(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
  cpu_set_t cores;
  CPU_ZERO(&cores);
  sched_getaffinity(0, sizeof cores, &cores);
  MPI_Allreduce(MPI_IN_PLACE, &cores, sizeof cores, MPI_BYTE, MPI_BOR, host);
  const bool first = Comm(host).root();
  MPI_Comm_free(&host);
  return first ? std::clamp<double>(CPU_COUNT(&cores), 1, cpu_quota()) : 0;
}

Json constants_of(const Outcome& outcome) {
  Json constants = Json::object();
  if (!has_result(outcome) || !outcome.solution) return constants;
  for (const auto& [name, value] : shown_constants(*outcome.solution, outcome.fit.get()))
    constants[name] = value;
  return constants;
}

void add_data_summary(const Task& task, const Fit* fit, Json& json) {
  json["deviations"] = fit != nullptr ? Json(fit->deviations) : Json::object();
  for (const char* key : {"data", "observations"}) json[key] = Json::object();
  for (const auto& [name, field] : task.data) {
    json["data"][name] = {{"source", field.table.empty() ? "a result" : field.table},
                          {"error", std::min(field.error, 1e300)}};
  }
  for (std::size_t s = 0; s < task.observations.size(); ++s) {
    const Observations& set = task.observations[s];
    Json& own = json["observations"][set.name] = {{"count", set.count}, {"skipped", set.skipped}};
    if (fit != nullptr) own["misfit"] = fit->matches[s].misfit;
  }
}

}  // namespace

std::string status_name(Status status) {
  return std::array{"converged", "inaccurate", "diverged", "interrupted"}[static_cast<int>(status)];
}

Measures measure_machine(const Comm& comm) {
  PetscLogDouble flops = 0;
  PetscGetFlops(&flops);
  const double cores = host_cores(comm);
  return {.peak_memory = comm.max(peak_memory()),
          .flops = comm.sum(flops),
          .largest_flops = comm.max(flops),
          .ranks = comm.size(),
          .hosts = static_cast<int>(comm.sum(cores > 0 ? 1.0 : 0.0)),
          .cores = static_cast<int>(comm.sum(cores))};
}

std::vector<std::pair<std::string, double>> game_diagnostics(const Diagnostics& diagnostics) {
  std::vector<std::pair<std::string, double>> found;
  const auto add = [&](const char* name, const std::optional<double>& value) {
    if (value) found.emplace_back(name, *value);
  };
  add("mass", diagnostics.mass);
  add("mass_drift", diagnostics.mass_drift);
  add("mass_exited", diagnostics.mass_exited);
  add("min_density", diagnostics.min_density);
  add("edge_density", diagnostics.edge_density);
  return found;
}

std::vector<std::pair<std::string, double>> all_diagnostics(const Diagnostics& diagnostics) {
  std::vector<std::pair<std::string, double>> found = game_diagnostics(diagnostics);
  for (const auto& [name, value] : {std::pair("layer_error", diagnostics.layer_error),
                                    {"misfit", diagnostics.misfit},
                                    {"cost", diagnostics.cost},
                                    {"exploitability", diagnostics.exploitability}}) {
    if (value) found.emplace_back(name, *value);
  }
  return found;
}

std::vector<std::string> all_notes(const Task& task, const Outcome& outcome) {
  std::vector<std::string> notes = task.model.problem.warnings;
  notes.insert(notes.end(), task.notes.begin(), task.notes.end());
  for (const std::string& note : outcome.notes) {
    if (std::ranges::find(notes, note) == notes.end()) notes.push_back(note);
  }
  return notes;
}

bool has_result(const Outcome& outcome) {
  return outcome.solution && outcome.status != Status::diverged;
}

std::string summary_text(const Task& task, const Outcome& outcome, const Measures& measures) {
  constexpr double unknown = 1e300;  // JSON has no infinity, and scripts compare this number.
  const bool estimated = has_result(outcome) && outcome.error_estimate < unknown;
  Index linear_iterations = 0;
  for (const Step& step : outcome.history) linear_iterations += step.linear_iterations;

  Json json;
  json["status"] = status_name(outcome.status);
  json["message"] = outcome.message;
  json["deck"] = task.deck.statement.file;
  json["solution"] = has_result(outcome) ? Json("solution.h5") : Json();
  json["method"] = outcome.sizes.method;
  json["route"] = outcome.sizes.route;
  json["ranks"] = measures.ranks;
  json["hosts"] = measures.hosts;
  json["cores"] = measures.cores;
  json["points"] = outcome.sizes.points;
  json["unknowns"] = outcome.sizes.unknowns;
  json["iterations"] = outcome.history.size();
  json["linear_iterations"] = linear_iterations;
  json["constants"] = constants_of(outcome);
  for (const char* key : {"report", "report_errors"}) json[key] = Json::object();
  for (const auto& [name, value, error] : outcome.report) {
    json["report"][name] = value;
    json["report_errors"][name] = error < unknown ? error : unknown;
  }
  add_data_summary(task, outcome.fit.get(), json);
  json["tolerance"] = task.deck.options.solver.tolerance;
  json["error_estimate"] = estimated ? outcome.error_estimate : unknown;
  json["error_estimates"] = outcome.error_estimates;
  json["errors"] = measures.errors;
  json["diagnostics"]["residuals"] = outcome.diagnostics.residuals;
  for (const auto& [name, value] : all_diagnostics(outcome.diagnostics)) {
    json["diagnostics"][name] = value;
  }
  for (const Diagnostics::Exit& exit : outcome.diagnostics.exits)
    json["diagnostics"]["mass_exited_by_face"][exit.face] = exit.mass(HUGE_VAL);
  json["flags"] = outcome.flags;
  json["notes"] = all_notes(task, outcome);
  for (const Setting& choice : settings_of(outcome.choices)) {
    json["choices"][choice.key] = choice.value;
  }
  json["peak_memory_bytes"] = static_cast<Index>(measures.peak_memory);
  json["predicted_memory_bytes"] = static_cast<Index>(outcome.sizes.memory);
  json["flops"]["total"] = measures.flops;
  json["flops"]["max"] = measures.largest_flops;
  json["seconds"] = measures.seconds;
  json["build"] = build_description();
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

}  // namespace throng
