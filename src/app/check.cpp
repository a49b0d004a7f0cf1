#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "throng/parallel/memory.hpp"
#include "throng/routes/registry.hpp"

namespace throng {

int check_command(const Comm& comm, const Arguments& arguments) {
  const Task task = make_task(comm, load_deck(comm, arguments));
  const Problem& problem = task.model.problem;
  Sizes sizes;
  try {
    sizes = preview(comm, standard_registry(), problem, task.deck.options);
  } catch (const InputError& error) {
    throw in_deck(task, error);
  }
  const double allowed = task.deck.options.limits.memory.value_or(available_memory(comm));

  Console console(comm, true);
  console.line(describe(problem));
  for (const std::string& text : data_texts(task, nullptr)) console.line("data:        " + text);
  console.line("first solve: " + sizes_text(sizes));
  console.line(fmt::format("memory:      {} on the largest of {} rank{}, which may use {}",
                           memory_text(sizes.memory), comm.size(), comm.size() == 1 ? "" : "s",
                           memory_text(allowed)));
  console.line(
      fmt::format("results:     {}, on a grid of {} points", task.deck.folder(), task.grid.size()));
  for (const std::string& warning : all_notes(task, {})) console.warn(warning);
  comm.agree(require_output_written);
  return 0;
}

}  // namespace throng
