#include "throng/space/kernel_field.hpp"

#include <map>

namespace throng {
namespace {

constexpr int most_order = 64;
constexpr int most_count = 1 << 20;

/// The wave numbers of each term of a kernel's series.
std::vector<MultiIndex> wave_numbers(const Features& series) {
  std::vector<MultiIndex> numbers(series.waves.rows());
  for (Index w = 0; w < series.waves.rows(); ++w) numbers[w] = series.wave_numbers(w);
  return numbers;
}

/// A smoother as a file keeps it: its symbol on the kernel's series.
class StoredMultiplier : public Multiplier {
 public:
  StoredMultiplier(std::span<const MultiIndex> waves, std::span<const double> parts) {
    for (std::size_t w = 0; w < waves.size(); ++w) {
      symbols_[waves[w]] = {parts[2 * w], parts[2 * w + 1]};
    }
  }

  [[nodiscard]] std::complex<double> symbol(std::span<const int> wave) const override {
    const auto found = symbols_.find({wave.begin(), wave.end()});
    return found == symbols_.end() ? 0 : found->second;
  }

  [[nodiscard]] std::string text(const std::string& argument) const override {
    return "smoothed(" + argument + ")";
  }

 private:
  std::map<MultiIndex, std::complex<double>> symbols_;
};

void save_operator(const Operator& op, std::span<const MultiIndex> waves, const std::string& name,
                   Record& record) {
  std::vector<int> orders;
  for (const MultiIndex& term : op.terms) orders.insert(orders.end(), term.begin(), term.end());
  std::vector<double> symbols;
  for (const MultiIndex& wave : op.filter.smooths() ? waves : waves.first(0)) {
    const std::complex<double> symbol = op.filter.symbol(wave);
    symbols.insert(symbols.end(), {symbol.real(), symbol.imag()});
  }
  record.put(name + "orders", orders);
  record.put(name + "symbols", symbols);
  record.put(name + "integral", std::vector{op.filter.integral ? 1 : 0});
}

Operator load_operator(int axes, std::span<const MultiIndex> waves, const std::string& name,
                       const Record& record) {
  Operator op;
  const Index terms = std::ssize(record.reals(name + "orders")) / axes;
  const std::vector<int> orders = record.integers(name + "orders", 0, most_order, terms * axes);
  for (Index t = 0; t < terms; ++t) {
    op.terms.emplace_back(orders.begin() + t * axes, orders.begin() + (t + 1) * axes);
  }
  op.filter.integral = record.integers(name + "integral", 0, 1, 1)[0] != 0;
  if (!record.reals(name + "symbols").empty()) {
    op.filter.multipliers.push_back(std::make_shared<StoredMultiplier>(
        waves, record.reals(name + "symbols", 2 * std::ssize(waves))));
  }
  return op;
}

Matrix load_matrix(const Record& record, const std::string& name, Index rows, Index columns) {
  return Matrix(ConstMatrixView{record.reals(name, rows * columns).data(), rows, columns, rows});
}

}  // namespace

KernelField::KernelField(const Comm& comm, Kernel kernel, int field,
                         std::span<const Functionals> sources)
    : Field(comm), kernel_(std::move(kernel)) {
  for (const Functionals& set : sources) {
    const std::vector<int> entries = set.reading(field);
    if (entries.empty()) continue;
    FunctionalSet own{Matrix(set.points), {}, 1, {}, Matrix(set.size(), std::ssize(entries))};
    for (int k = 0; k < std::ssize(entries); ++k) {
      own.operators.push_back(set.op(entries[k]));
      own.operators.back().field = 0;
      own.entries.push_back({0, k});
      std::ranges::copy(set.weights.column(entries[k]), own.weights.column(k).begin());
    }
    sources_.push_back(std::move(own));
  }
}

KernelField::KernelField(const Comm& comm, const Domain& domain, const Record& record)
    : Field(comm), kernel_(domain, record) {
  const std::vector<MultiIndex> waves = wave_numbers(kernel_.series());
  for (const int operators : record.integers("operator_counts", 1, most_count)) {
    const std::string name = "set" + std::to_string(sources_.size()) + "_";
    const Index size = std::ssize(record.reals(name + "points")) / domain.size();
    FunctionalSet set{load_matrix(record, name + "points", size, domain.size()),
                      {},
                      1,
                      {},
                      load_matrix(record, name + "weights", size, operators)};
    for (int k = 0; k < operators; ++k) {
      set.operators.push_back(
          load_operator(domain.size(), waves, name + std::to_string(k) + "_", record));
      set.entries.push_back({0, k});
    }
    sources_.push_back(std::move(set));
  }
}

Matrix KernelField::evaluate(std::span<const Operator> operators, ConstMatrixView points) const {
  std::vector<Functionals> sources;
  sources.reserve(sources_.size());
  for (const FunctionalSet& set : sources_) sources.push_back(set.view());
  Matrix result;
  comm().interruptible([&] { result = expand(kernel_, 0, sources, operators, points); });
  return result;
}

Record KernelField::save() const {
  Record record{kind};
  kernel_.save(record);
  const std::vector<MultiIndex> waves = wave_numbers(kernel_.series());
  std::vector<int> counts;
  for (const FunctionalSet& set : sources_) {
    const std::string name = "set" + std::to_string(counts.size()) + "_";
    record.put(name + "points", set.points.values());
    record.put(name + "weights", set.weights.values());
    for (std::size_t k = 0; k < set.operators.size(); ++k) {
      save_operator(set.operators[k], waves, name + std::to_string(k) + "_", record);
    }
    counts.push_back(static_cast<int>(set.operators.size()));
  }
  record.put("operator_counts", counts);
  return record;
}

}  // namespace throng
