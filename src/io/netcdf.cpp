/// The formats CDF-1, CDF-2 and CDF-5, which xarray writes where it has SciPy alone. netCDF-4 is
/// HDF5.
#include <bit>
#include <cmath>
#include <memory>

#include "throng/io/table.hpp"

namespace throng {
namespace {

constexpr Index longest_name = 1 << 12;
constexpr Index most_dimensions = 32;

[[noreturn]] void refuse_netcdf() { throw InputError("the netCDF file is damaged or cut short"); }

class ClassicFile {
 public:
  explicit ClassicFile(std::istream& input) : input_(input) {
    size_ = input.seekg(0, std::ios::end).tellg();
    input.seekg(3);
    version_ = bits(1);
    if (version_ != 1 && version_ != 2 && version_ != 5) refuse_netcdf();
    records_ = count();
    for (Index n = list(); n > 0; --n) {
      std::string own = name();
      dimensions_.emplace_back(std::move(own), count());
    }
    (void)attributes();
    for (Index n = list(); n > 0; --n) read_entry();
  }

  std::optional<Variable> read(const std::string& wanted) {
    const auto found = std::ranges::find(entries_, wanted, &Entry::name);
    if (found == entries_.end() || found->type == Type::text) return std::nullopt;
    Variable variable = found->head;
    const Index total = count_values(variable.shape);
    if (total * width(found->type) > size_) refuse_netcdf();
    const Index records = found->in_records ? records_ : 1;
    const double stride = record_bytes();
    for (Index r = 0; r < records && total > 0; ++r) {
      const double start = found->begin + static_cast<double>(r) * stride;
      if (!(start <= static_cast<double>(size_))) refuse_netcdf();
      input_.seekg(static_cast<std::streamoff>(start));
      for (Index i = 0; i < total / records; ++i) variable.values.push_back(number(found->type));
    }
    unpack(variable, [&](const char* key) {
      return found->attributes.contains(key) ? std::optional(found->attributes.at(key))
                                             : std::nullopt;
    });
    return variable;
  }

 private:
  // clang-format off
  enum class Type : std::uint8_t {
    int8 = 1, text, int16, int32, float32, float64, uint8, uint16, uint32, int64, uint64
  };
  // clang-format on

  struct Entry {
    std::string name;
    Variable head;
    std::map<std::string, double> attributes;
    Type type = Type::text;
    double begin = 0;
    bool in_records = false;
    double bytes = 1;  ///< In all, or in one record.
  };

  static int width(Type type) {
    return std::array{0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8}[static_cast<int>(type)];
  }

  std::uint64_t bits(int bytes) {
    std::uint64_t value = 0;
    for (int b = 0; b < bytes; ++b) {
      const int next = input_.rdbuf()->sbumpc();
      if (next < 0) refuse_netcdf();
      value = value << 8U | static_cast<unsigned>(next);
    }
    return value;
  }

  double number(Type of) {
    const std::uint64_t raw = bits(width(of));
    const auto unused = static_cast<unsigned>(64 - 8 * width(of));
    if (of == Type::float64) return std::bit_cast<double>(raw);
    if (of == Type::float32) return std::bit_cast<float>(static_cast<std::uint32_t>(raw));
    const bool is_signed = of < Type::uint8 || of == Type::int64;
    return is_signed ? static_cast<double>(static_cast<std::int64_t>(raw << unused) >> unused)
                     : static_cast<double>(raw);
  }

  /// One that is larger than the file is a fault.
  Index count() {
    const std::uint64_t value = bits(version_ == 5 ? 8 : 4);
    if (value > static_cast<std::uint64_t>(size_)) refuse_netcdf();
    return static_cast<Index>(value);
  }
  Index list() {
    bits(4);  // Its tag.
    return count();
  }
  Type type() {
    const std::uint64_t code = bits(4);
    if (code < 1 || code > static_cast<std::uint64_t>(Type::uint64)) refuse_netcdf();
    return static_cast<Type>(code);
  }
  void pad(Index bytes) { bits(static_cast<int>((4 - bytes % 4) % 4)); }

  std::string name() {
    const Index length = count();
    if (length > longest_name) refuse_netcdf();
    std::string text(length, '\0');
    for (char& c : text) c = static_cast<char>(bits(1));
    pad(length);
    return text;
  }

  /// Those that are numbers, by their first.
  std::map<std::string, double> attributes() {
    std::map<std::string, double> found;
    for (Index n = list(); n > 0; --n) {
      const std::string key = name();
      const Type own = type();
      const Index length = count();
      for (Index i = 0; i < length; ++i) {
        const double value = number(own);
        if (own != Type::text) found.emplace(key, value);
      }
      pad(length * width(own));
    }
    return found;
  }

  void read_entry() {
    Entry& entry = entries_.emplace_back(Entry{name()});
    const Index rank = count();
    if (rank > most_dimensions) refuse_netcdf();
    for (Index d = 0; d < rank; ++d) {
      const Index number = count();
      if (number >= std::ssize(dimensions_)) refuse_netcdf();
      const auto& [title, length] = dimensions_[number];
      const bool unlimited = d == 0 && length == 0;
      entry.in_records = entry.in_records || unlimited;
      entry.head.dimensions.push_back(title);
      entry.head.shape.push_back(unlimited ? records_ : length);
      entry.bytes *= unlimited ? 1 : static_cast<double>(length);
    }
    entry.attributes = attributes();
    entry.type = type();
    entry.bytes *= width(entry.type);
    bits(version_ == 5 ? 8 : 4);  // Its size again, which may have overflowed.
    entry.begin = static_cast<double>(bits(version_ == 1 ? 4 : 8));
  }

  /// A variable that has the records to itself is not padded.
  [[nodiscard]] double record_bytes() const {
    const bool alone = std::ranges::count(entries_, true, &Entry::in_records) == 1;
    double bytes = 0;
    for (const Entry& entry : entries_) {
      if (entry.in_records) bytes += alone ? entry.bytes : 4 * std::ceil(entry.bytes / 4);
    }
    return bytes;
  }

  std::istream& input_;
  Index size_ = 0;
  std::uint64_t version_ = 0;
  Index records_ = 0;
  std::vector<std::pair<std::string, Index>> dimensions_;
  std::vector<Entry> entries_;
};

}  // namespace

Variables classic_netcdf(std::istream& input) {
  return [file = std::make_shared<ClassicFile>(input)](const std::string& name) {
    return file->read(name);
  };
}

}  // namespace throng
