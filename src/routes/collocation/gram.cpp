#include "gram.hpp"

#include <map>
#include <tuple>

namespace throng {
namespace {

/// The points of one set whose rows meet a tile.
struct Piece {
  std::size_t set;
  Range points;
  Range rows;       ///< Those of the matrix that lie in the tile.
  Index first_row;  ///< That of the first of the points.
};

std::vector<Piece> pieces(std::span<const FunctionalSet> sets, Index first, Range rows) {
  std::vector<Piece> found;
  for (std::size_t s = 0; s < sets.size(); ++s) {
    const Index each = sets[s].rows;
    const Range own{first, first + each * sets[s].points.rows()};
    const Range met = intersect(own, rows);
    if (!met.empty()) {
      const Range points{(met.begin - first) / each, (met.end - 1 - first) / each + 1};
      found.push_back({s, points, met, first + points.begin * each});
    }
    first = own.end;
  }
  return found;
}

/// What is independent from point to point: `nuggets` has an entry for each operator.
void add_nuggets(const Functionals& set, std::span<const double> nuggets, Range a, Range b,
                 MatrixView out) {
  const Range both = intersect(a, b);
  for (Index k = 0; k < std::ssize(set.entries); ++k) {
    for (Index l = 0; l < std::ssize(set.entries); ++l) {
      const int column = set.entries[k].column;
      if (column != set.entries[l].column || column >= std::ssize(nuggets)) continue;
      for (Index i = both.begin; i < both.end; ++i) {
        out(set.entries[k].row * a.size() + i - a.begin,
            set.entries[l].row * b.size() + i - b.begin) +=
            nuggets[column] * set.weights(i, k) * set.weights(i, l);
      }
    }
  }
}

void add_constants(std::span<const double> variances, const Functionals& a, const Functionals& b,
                   MatrixView out) {
  for (Index k = 0; k < std::ssize(a.entries); ++k) {
    const Index constant = a.entries[k].column - std::ssize(a.operators);
    for (Index l = 0; l < std::ssize(b.entries) && constant >= 0; ++l) {
      if (b.entries[l].column - std::ssize(b.operators) != constant) continue;
      for (Index j = 0; j < b.size(); ++j) {
        const double factor = variances[constant] * b.weights(j, l);
        double* target = &out(a.entries[k].row * a.size(), b.entries[l].row * b.size() + j);
        for (Index i = 0; i < a.size(); ++i) target[i] += factor * a.weights(i, k);
      }
    }
  }
}

/// Where each of a piece's rows of the matrix stands in a block that is ordered row by row.
std::vector<Index> positions(const Piece& piece, Index each) {
  std::vector<Index> result;
  for (Index row = piece.rows.begin; row < piece.rows.end; ++row) {
    const Index offset = row - piece.first_row;
    result.push_back(offset % each * piece.points.size() + offset / each);
  }
  return result;
}

std::vector<double> operator_nuggets(std::span<const FieldKernel> kernels,
                                     const FunctionalSet& set) {
  std::vector<double> nuggets(set.operators.size());
  for (std::size_t c = 0; c < nuggets.size(); ++c) {
    for (const FieldKernel& k : kernels) {
      if (k.field != set.operators[c].field) continue;
      nuggets[c] = k.variance * k.nugget * k.kernel->variance(set.operators[c]);
    }
  }
  return nuggets;
}

}  // namespace

void assemble_gram(std::span<const FieldKernel> kernels, std::span<const double> constant_variances,
                   std::span<const FunctionalSet> sets, Index first, SymmetricMatrix& matrix) {
  std::vector<std::vector<double>> nuggets;
  for (const FunctionalSet& set : sets) nuggets.push_back(operator_nuggets(kernels, set));
  std::map<std::tuple<int, std::size_t, std::size_t>, Covariance> covariances;
  std::vector<double> storage;
  for (const SymmetricMatrix::Tile& tile : matrix.tiles()) {
    heed_alarm();
    for (const Piece& down : pieces(sets, first, tile.rows)) {
      for (const Piece& across : pieces(sets, first, tile.columns)) {
        const Functionals a = sets[down.set].view().at(down.points);
        const Functionals b = sets[across.set].view().at(across.points);
        const Index height = a.rows * a.size();
        storage.assign(height * b.rows * b.size(), 0);
        const MatrixView block{storage.data(), height, b.rows * b.size(), height};
        for (const FieldKernel& k : kernels) {
          const auto found =
              covariances.try_emplace({k.field, down.set, across.set}, *k.kernel, k.field,
                                      sets[down.set].view(), sets[across.set].view());
          found.first->second.add(k.variance, down.points, across.points, block);
        }
        add_constants(constant_variances, a, b, block);
        if (down.set == across.set) {
          add_nuggets(sets[down.set].view(), nuggets[down.set], down.points, across.points, block);
        }
        const std::vector<Index> rows = positions(down, a.rows);
        const std::vector<Index> columns = positions(across, b.rows);
        for (Index j = 0; j < std::ssize(columns); ++j) {
          double* target = &tile.values(down.rows.begin - tile.rows.begin,
                                        across.rows.begin - tile.columns.begin + j);
          for (Index i = 0; i < std::ssize(rows); ++i) target[i] = block(rows[i], columns[j]);
        }
      }
    }
  }
}

}  // namespace throng
