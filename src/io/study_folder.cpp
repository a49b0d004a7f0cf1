/// sweep.csv or equilibria.csv, and for a sweep the record from which it resumes.
#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "throng/io/solution_file.hpp"
#include "throng/io/studies.hpp"
#include "throng/io/text.hpp"

namespace throng {
namespace {

constexpr const char* record_name = "sweep.json";
constexpr int record_version = 1;
/// A row that took fewer seconds is sooner solved again than waited for on the disk.
constexpr double dear_row = 1;

std::string csv_cell(const std::string& text) {
  if (text.find_first_of(",\"\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted += c == '"' ? "\"\"" : std::string(1, c);
  return quoted + '"';
}

}  // namespace

StudyFolder::StudyFolder(const Comm& comm, const std::filesystem::path& path, std::string key,
                         std::string identity)
    : key_(std::move(key)),
      identity_(std::move(identity)),
      name_(key_.empty() ? "equilibria" : "sweep"),
      folder_(comm, path, {name_ + ".csv", record_name}) {}

std::optional<StudyFolder::Resumption> StudyFolder::resume(bool even_finished) {
  const Comm& comm = folder_.comm();
  std::string text;
  if (comm.root()) std::getline(std::ifstream(folder_.path() / record_name), text, '\0');
  try {
    const nlohmann::json record = nlohmann::json::parse(comm.broadcast(std::move(text)));
    if (record.at("format_version") != record_version || record.at("identity") != identity_ ||
        (record.at("finished") == true && !even_finished))
      return std::nullopt;
    const Bookmark bookmark{record.at("index"), record.at("direction")};
    const auto worst = static_cast<Status>(std::clamp<int>(record.at("worst"), 0, 2));
    const std::string last = record.at("folder");
    std::vector<std::string> lines = record.at("rows");
    std::vector<std::string> constants = record.at("constants");
    std::vector<std::string> numbers = record.at("report");
    const StoredSolution stored = read_solution(comm, folder_.path() / last / solution_name);
    // Nothing can fail from here on.
    lines_ = std::move(lines);
    constants_ = std::move(constants);
    numbers_ = std::move(numbers);
    worst_ = bookmarked_worst_ = worst;
    bookmark_ = bookmark;
    bookmarked_folder_ = last;
    bookmarked_rows_ = rows();
    return Resumption{stored.start(), bookmark};
  } catch (const nlohmann::json::exception&) {  // There is no record, or it is damaged.
  } catch (const InputError&) {                 // Its last result has gone.
  }
  return std::nullopt;
}

std::string StudyFolder::line_of(const StudyRow& row, const std::string& folder) {
  const Outcome& outcome = row.finding.outcome;
  if (lines_.empty()) {
    const Problem& problem = row.task->model.problem;
    for (const Unknown& constant : problem.constants) {
      if (!constant.hidden) constants_.push_back(constant.name);
    }
    for (const Inference::Constant& constant : problem.inference.constants)
      constants_.push_back(constant.name);
    for (const Output& report : problem.reports) {
      if (report.is_number()) numbers_.push_back(report.name);
    }
  }
  std::map<std::string, std::string> constants;
  std::map<std::string, std::string> numbers;
  if (has_result(outcome)) {
    for (const auto& [name, value] : shown_constants(outcome.solution.value(), outcome.fit.get()))
      constants[name] = fmt::format("{}", value);
    for (const Outcome::Number& number : outcome.report)
      numbers[number.name] = fmt::format("{}", number.value);
  }
  std::vector<std::string> cells{
      status_name(outcome.status),
      fmt::format("{:.3g}", has_result(outcome) ? outcome.error_estimate : HUGE_VAL)};
  if (!key_.empty()) cells.insert(cells.begin(), csv_cell(row.value));
  for (const std::string& name : constants_) cells.push_back(constants[name]);
  for (const std::string& name : numbers_) cells.push_back(numbers[name]);
  const std::optional<bool> stable = row.finding.stable;
  cells.insert(cells.end(),
               {stable ? *stable ? "yes" : "no" : "", event_name(row.finding.event), folder});
  return join(cells, ",");
}

void StudyFolder::add(StudyRow& row) {
  const std::string name = fmt::format("{}_{:03}", key_.empty() ? "solution" : "row", rows() + 1);
  Outcome& outcome = row.finding.outcome;
  Folder own = prepare_results(folder_.comm(), folder_.path() / name, probed_);
  probed_ = own.funnel_reason;
  const double seconds = folder_.comm().max(std::chrono::duration<double>(row.elapsed).count());
  own.durable = folder_.durable = seconds > dear_row;
  write_results(own, *row.task, outcome, *row.profile, {.start = Clock::now() - row.elapsed});
  lines_.push_back(line_of(row, name));
  worst_ = std::max(worst_, outcome.status);
  if (row.bookmark && has_result(outcome) && outcome.solved) {
    bookmark_ = row.bookmark;
    bookmarked_folder_ = name;
    bookmarked_rows_ = rows();
    bookmarked_worst_ = worst_;
  }
  commit(false);
}

void StudyFolder::finish() {
  folder_.durable = true;
  commit(true);
}

void StudyFolder::commit(bool finished) {
  std::vector<std::string> header{"status", "error_estimate"};
  if (!key_.empty()) header.insert(header.begin(), csv_cell(key_));
  header.insert(header.end(), constants_.begin(), constants_.end());
  header.insert(header.end(), numbers_.begin(), numbers_.end());
  header.insert(header.end(), {"stable", "event", "folder"});
  std::string text = join(header, ",") + "\n";
  for (const std::string& line : lines_) text += line + "\n";
  StagedFile table(folder_, name_ + ".csv", text);
  if (!key_.empty()) {
    nlohmann::ordered_json record{{"format", "throng sweep"},
                                  {"format_version", record_version},
                                  {"finished", finished},
                                  {"identity", identity_}};
    if (bookmark_) {
      record.update({{"index", bookmark_->index},
                     {"direction", bookmark_->direction},
                     {"folder", bookmarked_folder_},
                     {"worst", static_cast<int>(bookmarked_worst_)},
                     {"constants", constants_},
                     {"report", numbers_},
                     {"rows", std::span(lines_).first(bookmarked_rows_)}});
    }
    StagedFile(folder_, record_name,
               record.dump(1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n")
        .commit();
  }
  table.commit();
}

}  // namespace throng
