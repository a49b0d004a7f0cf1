/// throng._core: the classes of throng.hpp, nearly as they are. The package makes them Python's.
///
/// Calls keep the interpreter's lock, since PETSc may not be entered from two threads.
#include <pybind11/functional.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "throng/throng.hpp"

namespace py = pybind11;

namespace throng {
namespace {

using Numbers = py::array_t<double, py::array::c_style | py::array::forcecast>;
/// A communicator's Fortran handle, which mpi4py gives without any header of its own.
using Ranks = std::optional<MPI_Fint>;

std::optional<Environment>& environment() {
  static std::optional<Environment> running;
  return running;
}

/// Starts MPI and PETSc at the first call. They end after the interpreter has freed its results,
/// and before mpi4py ends an MPI that it started.
MPI_Comm enter(Ranks ranks) {
  int started = 0;
  int ended = 0;
  MPI_Initialized(&started);
  MPI_Finalized(&ended);
  if (ended != 0) throw MachineError("MPI has been finalized");
  if (ranks && started == 0)
    throw InputError("mpi4py uses another MPI library than Throng, or has not started it");
  if (!environment()) {
    environment().emplace();
    Py_AtExit([] {
      int over = 0;
      MPI_Finalized(&over);
      // Without MPI, PETSc cannot be ended; nor need it be.
      if (over != 0) (void)new Environment(environment().value());
      environment().reset();
    });
  }
  return ranks ? MPI_Comm_f2c(*ranks) : MPI_COMM_WORLD;
}

py::array_t<double> as_array(const std::vector<double>& values) {
  return py::array_t<double>(static_cast<py::ssize_t>(values.size()), values.data());
}

/// An array and the names of its dimensions.
using Labelled = std::pair<Numbers, std::vector<std::string>>;

Input::Array as_given(const Labelled& labelled) {
  const auto& [array, dimensions] = labelled;
  return {{array.shape(), array.shape() + array.ndim()},
          {array.data(), array.data() + array.size()},
          dimensions};
}

/// Runs a solve that Ctrl-C, or an exception in the callback, stops on every rank. The exception is
/// raised once all have stopped.
template <class Work>
auto supervised(Input input, const py::object& progress, const Work& work) {
  std::optional<py::error_already_set> raised;
  input.stop_when([&] {
    if (!raised && PyErr_CheckSignals() != 0) raised.emplace();
    return raised.has_value();
  });
  input.on_progress([&](const Input::Progress& now) {
    try {
      if (!raised && !progress.is_none()) progress(now.phase, now.step, now.change, now.seconds);
    } catch (py::error_already_set& error) {
      raised = std::move(error);
    }
  });
  auto result = work(input);
  if (raised) throw std::move(*raised);
  return result;
}

void bind_results(py::module_& module) {
  py::class_<Result>(module, "Result")
      .def_static("load", [](const std::string& path,
                             Ranks ranks) { return Result::load(path, enter(ranks)); })
      .def("status", &Result::status)
      .def("message", &Result::message)
      .def("error_estimate", &Result::error_estimate)
      .def("axes", &Result::axes)
      .def("fields", &Result::fields)
      .def("drifts", &Result::drifts)
      .def("axes_of", &Result::axes_of)
      .def("grid", &Result::grid)
      .def("constants", &Result::constants)
      .def("deviations", &Result::deviations)
      .def("report", &Result::report)
      .def("report_errors", &Result::report_errors)
      .def(
          "evaluate",
          [](const Result& result, const std::string& field, const Numbers& points) {
            return as_array(result.evaluate(field, {points.data(), points.data() + points.size()}));
          })
      .def("sample",
           [](const Result& result, const std::string& field,
              const std::vector<std::vector<double>>& grid) {
             return as_array(result.sample(field, grid));
           })
      .def("simulate", [](const Result& result, std::int64_t players, std::uint64_t seed,
                          std::optional<int> times, std::optional<int> steps,
                          std::optional<double> horizon) {
        py::dict columns;
        for (const auto& [name, values] : result.simulate({players, seed, times, steps, horizon}))
          columns[name.c_str()] = as_array(values);
        return columns;
      });
  py::class_<Run, Result>(module, "Run")
      .def("notes", &Run::notes)
      .def("flags", &Run::flags)
      .def("diagnostics", &Run::diagnostics)
      .def("save", &Run::save);
  py::class_<RunSet>(module, "RunSet")
      .def("key", &RunSet::key)
      .def("complete", &RunSet::complete)
      .def("save", &RunSet::save)
      .def("rows", [](const RunSet& set) {
        py::list rows;
        for (const auto& [run, value, stable, event] : set.rows())
          rows.append(
              py::make_tuple(py::cast(run, py::return_value_policy::copy), value, stable, event));
        return rows;
      });
}

void bind_input(py::module_& module) {
  py::class_<Input>(module, "Input")
      .def_static("from_text", &Input::from_text)
      .def_static("from_file", &Input::from_file)
      .def("set", [](Input& input, const std::string& key,
                     const std::string& value) { input.set(key, value); })
      .def("set_data",
           [](Input& input, const std::string& name, const Labelled& values,
              const std::map<std::string, Labelled>& columns) {
             std::map<std::string, Input::Array> others;
             for (const auto& [title, column] : columns) others[title] = as_given(column);
             input.set_data(name, as_given(values), others);
           })
      .def("start_from", [](Input& input, const Result& earlier) { input.start_from(earlier); })
      .def("solve",
           [](const Input& input, Ranks ranks, const py::object& progress) {
             return supervised(input, progress,
                               [&](const Input& own) { return own.solve(enter(ranks)); });
           })
      .def("sweep",
           [](const Input& input, const std::string& key, const std::vector<std::string>& values,
              bool folds, Ranks ranks, const py::object& progress) {
             return supervised(input, progress, [&](const Input& own) {
               return own.sweep(key, values, folds, enter(ranks));
             });
           })
      .def("equilibria", [](const Input& input, Ranks ranks, const py::object& progress) {
        return supervised(input, progress,
                          [&](const Input& own) { return own.equilibria(enter(ranks)); });
      });
}

/// As the exceptions of throng.errors.
void translate(std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
  try {
    std::rethrow_exception(std::move(thrown));
  } catch (const Error& error) {
    const char* name = dynamic_cast<const InputError*>(&error) != nullptr   ? "InputError"
                       : dynamic_cast<const Divergence*>(&error) != nullptr ? "Divergence"
                                                                            : "MachineError";
    const std::string text = error.what();
    const auto message = py::reinterpret_steal<py::object>(
        PyUnicode_DecodeUTF8(text.data(), static_cast<py::ssize_t>(text.size()), "replace"));
    PyErr_SetObject(py::module_::import("throng.errors").attr(name).ptr(), message.ptr());
  }
}

}  // namespace
}  // namespace throng

PYBIND11_MODULE(_core, module) {
  py::register_local_exception_translator(throng::translate);
  throng::bind_results(module);
  throng::bind_input(module);
}
