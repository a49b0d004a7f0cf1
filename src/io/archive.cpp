#include "archive.hpp"

#include <fmt/format.h>

#include <bit>

#include "throng/io/build.hpp"
#include "throng/io/text.hpp"
#include "throng/shape/shape.hpp"

namespace throng {
namespace {

/// Version 2 added series with walls and slabs, shapes, fields on nodes, data and fits. Everything
/// of version 1 reads as it is.
constexpr int format_version = 2;
constexpr Index bytes_per_object = 1024;

/// The finaliser of SplitMix64.
std::uint64_t mix(std::uint64_t z) {
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
  return z ^ (z >> 31);
}

Index row_length(const Dimensions& shape) {
  return element_count({shape.begin() + 1, shape.end()});
}

Index first_element(const Array& array) {
  return array.distributed ? array.rows.begin * row_length(array.shape) : 0;
}

/// Collective. The sum over i of mix(bits(value i) + mix(i + 1)), modulo 2^64.
std::int64_t checksum(const Comm& comm, const Array& array) {
  std::uint64_t sum = 0;
  std::uint64_t position = first_element(array);
  for (const double v : array.values) sum += mix(std::bit_cast<std::uint64_t>(v) + mix(++position));
  if (!array.distributed && !comm.root()) sum = 0;
  MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_UINT64_T, MPI_SUM, comm.get());
  return static_cast<std::int64_t>(sum);
}

template <class Item, class Member>
std::vector<double> column(const std::vector<Item>& items, Member Item::*member) {
  std::vector<double> values;
  values.reserve(items.size());
  for (const Item& item : items) values.push_back(static_cast<double>(item.*member));
  return values;
}

template <class Item>
std::string names_of(const std::vector<Item>& items) {
  std::string lines;
  for (const Item& item : items) lines += item.name + "\n";
  return lines;
}

std::vector<std::string> lines_of(const std::string& text) {
  std::vector<std::string> lines = split(text, '\n');
  lines.pop_back();
  return lines;
}

void write_record(Hdf5Writer& file, const std::string& group, const Record& record) {
  file.group(group);
  file.text(group, "kind", record.kind);
  std::string names;
  for (const auto& [name, array] : record.arrays) {
    names += name + "\n";
    const std::string path = fmt::format("{}/{}", group, name);
    if (array.distributed) {
      file.dataset(path, array.shape);
      file.slab(path, first_element(array), array.values);
    } else {
      file.whole(path, array.shape, array.values);
    }
    file.integer(path, "distributed", array.distributed ? 1 : 0);
    file.integer(path, "checksum", checksum(file.comm(), array));
  }
  file.text(group, "arrays", names);
}

Array read_array(const Hdf5Reader& file, const std::string& path, const Comm& comm) {
  Array array{file.shape(path)};
  array.distributed = file.integer(path, "distributed") != 0 && !array.shape.empty();
  Range elements{0, element_count(array.shape)};
  if (array.distributed) {
    array.rows = comm.share(array.shape[0]);
    elements = {first_element(array), array.rows.end * row_length(array.shape)};
  }
  array.values = file.slab(path, elements);
  return array;
}

}  // namespace

void Archive::add(const std::string& group, Record record) {
  records_.emplace_back(group, std::move(record));
}

void Archive::note(const std::string& path, const std::string& name, std::string text) {
  notes_.push_back({path, name, std::move(text)});
}

void add_domain(Archive& archive, const std::string& group, const Domain& domain) {
  Record record{"domain"};
  record.put("kind", column(domain.axes, &Axis::kind));
  record.put("low", column(domain.axes, &Axis::low));
  record.put("high", column(domain.axes, &Axis::high));
  archive.add(group, std::move(record));
  archive.note(group, "names", names_of(domain.axes));
  if (domain.shape) archive.note(group, "shape", domain.shape->text());
}

void Archive::add(const std::string& group, const Solution& solution) {
  Record record{"solution"};
  record.put("field_hidden", column(solution.fields, &Solution::NamedField::hidden));
  record.put("field_logarithmic", column(solution.fields, &Solution::NamedField::logarithmic));
  record.put("constant_hidden", column(solution.constants, &Solution::NamedConstant::hidden));
  record.put("constant_value", solution.constant_values());
  add(group, std::move(record));
  note(group, "field_names", names_of(solution.fields));
  note(group, "constant_names", names_of(solution.constants));
  add_domain(*this, group + "/domain", solution.domain);
  for (std::size_t f = 0; f < solution.fields.size(); ++f) {
    add(fmt::format("{}/field_{}", group, f), solution.fields[f].field->save());
  }
}

void Archive::add(const std::string& group, const std::vector<Step>& history) {
  Record record{"history"};
  record.put("level", column(history, &Step::level));
  record.put("iteration", column(history, &Step::iteration));
  record.put("loss", column(history, &Step::loss));
  record.put("change", column(history, &Step::change));
  record.put("length", column(history, &Step::length));
  record.put("linear_iterations", column(history, &Step::linear_iterations));
  record.put("seconds", column(history, &Step::seconds));
  add(group, std::move(record));
}

Index Archive::bytes() const {
  Index total = 16 * bytes_per_object;
  for (const auto& [group, record] : records_) {
    total += 4 * bytes_per_object;
    for (const auto& [name, array] : record.arrays) {
      total += bytes_per_object + 8 * element_count(array.shape);
    }
  }
  for (const Note& note : notes_) total += 2 * std::ssize(note.text) + bytes_per_object / 4;
  return total;
}

void Archive::write(Hdf5Writer& file, const std::string& format) const {
  file.text("/", "format", "throng " + format);
  file.integer("/", "format_version", format_version);
  file.text("/", "build", build_description());
  for (const auto& [group, record] : records_) write_record(file, group, record);
  for (const Note& note : notes_) file.text(note.path, note.name, note.text);
}

ArchiveReader::ArchiveReader(Comm comm, std::string path, const std::string& format)
    : comm_(std::move(comm)), path_(std::move(path)) {
  comm_.agree([&] { open_input(path_); });
  guarded([&] {
    file_ = std::make_unique<Hdf5Reader>(path_);
    if (!file_->has("/", "format") || !file_->has("/", "format_version")) {
      throw InputError("this HDF5 file was not written by Throng");
    }
    const std::string found = file_->text("/", "format");
    if (!format.empty() && found != "throng " + format) {
      throw InputError(fmt::format("this file is a {}, not a throng {}", cite(found), format));
    }
    const std::int64_t stored = file_->integer("/", "format_version");
    if (stored < 1 || stored > format_version) {
      throw InputError(
          fmt::format("its format version is {}, and this Throng reads 1 to {}; upgrade it", stored,
                      format_version));
    }
  });
}

void ArchiveReader::guarded(const std::function<void()>& work) const {
  try {
    comm_.agree(work);
  } catch (const InputError& error) {
    throw InputError({path_}, error.what());
  }
}

bool ArchiveReader::has(const std::string& group) const {
  bool found = false;
  guarded([&] { found = file_->has(group); });
  return found;
}

bool ArchiveReader::has(const std::string& path, const std::string& attribute) const {
  bool found = false;
  guarded([&] { found = file_->has(path, attribute); });
  return found;
}

std::string ArchiveReader::text(const std::string& path, const std::string& name) const {
  std::string value;
  guarded([&] { value = file_->text(path, name); });
  return value;
}

double ArchiveReader::real(const std::string& path, const std::string& name) const {
  double value = 0;
  guarded([&] { value = file_->real(path, name); });
  return value;
}

Record ArchiveReader::record(const std::string& group) const {
  Record result{text(group, "kind")};
  for (const std::string& name : lines_of(text(group, "arrays"))) {
    const std::string path = fmt::format("{}/{}", group, name);
    std::int64_t expected = 0;
    guarded([&] {
      result.arrays[name] = read_array(*file_, path, comm_);
      expected = file_->integer(path, "checksum");
    });
    if (checksum(comm_, result.arrays[name]) != expected) {
      throw InputError({path_}, "the file is damaged: '" + path + "' fails its checksum");
    }
  }
  return result;
}

Domain ArchiveReader::domain(const std::string& group) const {
  const Record stored = record(group);
  const std::vector<std::string> names = lines_of(text(group, "names"));
  Domain result;
  guarded([&] {
    const Index count = std::ssize(names);
    if (count == 0) throw InputError("the file is damaged: it has no axes");
    const std::vector<int> kinds = stored.integers("kind", 0, 3, count);
    for (Index a = 0; a < count; ++a) {
      result.axes.push_back({names[a], static_cast<AxisKind>(kinds[a]),
                             stored.reals("low", count)[a], stored.reals("high", count)[a]});
      if (result.axes[a].length() <= 0) throw InputError("the file is damaged: an axis is empty");
    }
    if (!file_->has(group, "shape")) return;
    try {
      result = with_shape(result, file_->text(group, "shape"));
    } catch (const InputError& error) {
      throw InputError(std::string("the file is damaged: ") + error.what());
    }
  });
  return result;
}

Solution ArchiveReader::solution(const std::string& group) const {
  const Record stored = record(group);
  const std::vector<std::string> fields = lines_of(text(group, "field_names"));
  const std::vector<std::string> constants = lines_of(text(group, "constant_names"));
  Solution result{domain(group + "/domain")};
  guarded([&] {
    const auto at = [&](const char* name, const std::vector<std::string>& names, std::size_t i) {
      return stored.reals(name, std::ssize(names))[i];
    };
    if (fields.empty()) throw InputError("the file is damaged: it has no fields");
    for (std::size_t f = 0; f < fields.size(); ++f) {
      result.fields.push_back(
          {fields[f], at("field_hidden", fields, f) != 0, at("field_logarithmic", fields, f) != 0});
    }
    for (std::size_t c = 0; c < constants.size(); ++c) {
      result.constants.push_back({constants[c], at("constant_hidden", constants, c) != 0,
                                  at("constant_value", constants, c)});
    }
  });
  for (std::size_t f = 0; f < fields.size(); ++f) {
    const Record field = record(fmt::format("{}/field_{}", group, f));
    try {
      result.fields[f].field = load_field(comm_, result.domain, field);
    } catch (const InputError& error) {
      throw InputError({path_}, std::string("the file is damaged: ") + error.what());
    }
  }
  return result;
}

std::vector<Step> ArchiveReader::history(const std::string& group) const {
  const Record stored = record(group);
  std::vector<Step> steps;
  guarded([&] {
    const Index count = std::ssize(stored.array("level").values);
    const auto whole = [&](const char* name) { return stored.integers(name, -1, 1 << 30, count); };
    const auto real = [&](const char* name) {  // These may be infinite.
      std::vector<double> values = stored.array(name).values;
      values.resize(count);
      return values;
    };
    const auto level = whole("level"), step = whole("iteration"), work = whole("linear_iterations");
    const auto loss = real("loss"), change = real("change"), length = real("length");
    const auto seconds = real("seconds");
    for (Index i = 0; i < count; ++i) {
      steps.push_back({level[i], step[i], loss[i], change[i], length[i], work[i], seconds[i]});
    }
  });
  return steps;
}

}  // namespace throng
