#include "internals.hpp"
#include "throng/io/text.hpp"

namespace throng {
namespace {

StoredSolution as_stored(const StudyRow& row) {
  const Outcome& outcome = row.finding.outcome;
  const Problem& problem = row.task->model.problem;
  StoredSolution stored{
      {}, {row.task, &problem}, status_name(outcome.status), outcome.message, HUGE_VAL};
  if (has_result(outcome) && outcome.solution) {
    stored.solution = *outcome.solution;
    stored.form = {row.task, &form_of(problem, stored.solution)};
    stored.error_estimate = outcome.error_estimate;
    stored.report = outcome.report;
    stored.fit = outcome.fit;
    stored.levels = save_levels(outcome);
  }
  return stored;
}

}  // namespace

Run::Run(std::shared_ptr<Work> work)
    : Result(std::make_shared<State>(
          State{work->comm, work->row.task->deck.statement.file, as_stored(work->row)})),
      work_(std::move(work)) {}

std::vector<std::string> Run::notes() const {
  return all_notes(*work_->row.task, work_->row.finding.outcome);
}

std::vector<std::string> Run::flags() const {
  const std::set<std::string>& flags = work_->row.finding.outcome.flags;
  return {flags.begin(), flags.end()};
}

std::map<std::string, double> Run::diagnostics() const {
  const auto numbers = all_diagnostics(work_->row.finding.outcome.diagnostics);
  return {numbers.begin(), numbers.end()};
}

void Run::save(const std::string& folder) const {
  StudyRow& row = work_->row;
  Folder taken = prepare_results(work_->comm, folder);
  write_results(taken, *row.task, row.finding.outcome, *row.profile,
                {.start = Clock::now() - row.elapsed});
}

void RunSet::save(const std::string& folder) const {
  if (rows_.empty()) throw InputError("the study has no rows to save");
  StudyFolder taken(rows_[0].run.work_->comm, folder, key_);
  for (const Row& row : rows_) taken.add(row.run.work_->row);
  taken.finish();
}

}  // namespace throng
