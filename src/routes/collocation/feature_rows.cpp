#include "feature_rows.hpp"

#include "throng/linalg/dense_matrix.hpp"

namespace throng {
namespace {

/// Writes any columns of [J A, J_lambda, r].
class RowWriter {
 public:
  RowWriter(std::span<const FieldFeatures> fields, const LinearRows& rows)
      : fields_(fields), read_(rows.fields) {
    for (Index f = read_.begin; f < read_.end; ++f) {
      first_.push_back(first_.back() + fields[f].features.size());
      tables_.emplace_back(fields[f].features);
    }
    target_ = first_.back() + rows.constants;
  }

  [[nodiscard]] Index columns() const { return target_ + 1; }

  /// Row e at point i of `set`, from patch p, becomes row e set.size() + i of `out`, whose columns
  /// are the runs side by side.
  void write(std::size_t p, const Functionals& set, ConstMatrixView target,
             std::span<const Range> runs, MatrixView out) {
    fill(out, 0);
    for (Index f = read_.begin; f < read_.end; ++f) {
      const Range own{first_[f - read_.begin], first_[f - read_.begin + 1]};
      FeatureTable& table = tables_[f - read_.begin];
      table.move_to(set.points);
      const std::vector<int> entries = set.reading(static_cast<int>(f));
      for_each_part(runs, own, [&](Range part, Index place) {
        for (const int k : entries) {
          const auto slot = std::ranges::find(fields_[f].columns[p], set.entries[k].column);
          table.add(fields_[f].actions[p][slot - fields_[f].columns[p].begin()],
                    set.weights.column(k), {part.begin - own.begin, part.end - own.begin},
                    out.block(rows_of(set, set.entries[k].row), {place, place + part.size()}));
        }
      });
    }
    const auto put = [&](Index column, Index row, std::span<const double> values) {
      for_each_part(runs, {column, column + 1}, [&](Range, Index place) {
        std::ranges::copy(values, &out(row * set.size(), place));
      });
    };
    for (Index k = 0; k < std::ssize(set.entries); ++k) {
      const Index constant = set.entries[k].column - std::ssize(set.operators);
      if (constant >= 0) put(first_.back() + constant, set.entries[k].row, set.weights.column(k));
    }
    for (Index e = 0; e < target.columns; ++e) put(target_, e, target.column(e));
  }

 private:
  static Range rows_of(const Functionals& set, Index row) {
    return {row * set.size(), (row + 1) * set.size()};
  }

  /// Visits the parts of `wanted` that lie in the runs, each with its place among them. They are
  /// narrow enough to stay in the cache while every entry adds to them.
  template <class Visit>
  static void for_each_part(std::span<const Range> runs, Range wanted, const Visit& visit) {
    Index place = 0;
    for (const Range run : runs) {
      const Range both = intersect(run, wanted);
      for (const Range part : batches(both.size(), 16)) {
        visit(Range{both.begin + part.begin, both.begin + part.end},
              place + both.begin - run.begin + part.begin);
      }
      place += run.size();
    }
  }

  std::span<const FieldFeatures> fields_;
  Range read_;
  std::vector<FeatureTable> tables_;
  std::vector<Index> first_{0};
  Index target_ = 0;
};

/// Collective. The sums' rows whole, one a column.
Matrix sum_rows(const Comm& comm, std::span<const Patch> patches,
                std::span<const FieldFeatures> fields, const LinearRows& rows, Index columns) {
  Matrix sums(columns, std::ssize(rows.sums));
  comm.interruptible([&] {
    for (Index s = 0; s < sums.columns(); ++s) {
      std::span<double> rest = sums.column(s);
      for (const FieldFeatures& field : fields.subspan(rows.fields.begin, rows.fields.size())) {
        field.project(patches, views(rows.sums[s].weights), rest);
        rest = rest.subspan(field.features.size());
      }
      if (!comm.root()) continue;
      std::ranges::copy(rows.sums[s].by_constant, rest.begin());
      rest.back() = rows.sums[s].target;
    }
  });
  comm.sum(sums.values());
  return sums;
}

/// Collects rows in a PETSc matrix, and folds it into the triangle whenever it is full.
class Panel {
 public:
  Panel(Tsqr& tsqr, Index height, Profile& profile)
      : tsqr_(tsqr), profile_(profile), matrix_(tsqr.grid_column(), height, width(tsqr)) {}

  /// How many of `wanted` groups of rows fit, after folding if none would.
  Index room(Index wanted, Index group) {
    if (filled_ + group > matrix_.local().rows) fold();
    return std::min(wanted, (matrix_.local().rows - filled_) / group);
  }

  MatrixView take(Index rows) {
    filled_ += rows;
    return matrix_.local().row_block({filled_ - rows, filled_});
  }

  void fold() {
    const auto timer = profile_.time(Phase::factorisation);
    tsqr_.grid_row().poll();
    if (filled_ > 0) tsqr_.add(matrix_.local().row_block({0, filled_}));
    filled_ = 0;
  }

 private:
  static Index width(const Tsqr& tsqr) {
    Index sum = 0;
    for (const Range run : tsqr.local_columns()) sum += run.size();
    return sum;
  }

  Tsqr& tsqr_;
  Profile& profile_;
  DenseMatrix matrix_;
  Index filled_ = 0;
};

/// The ranks of a grid row pool their points of a block, some at a time, and each adds its columns.
void add_block(RowWriter& writer, std::size_t p, const LinearRows::Block& block, Tsqr& tsqr,
               Panel& panel) {
  constexpr Index pooled = 4096;
  const Comm& row = tsqr.grid_row();
  const Index each = pooled / row.size() + 1;
  const auto most = static_cast<Index>(row.max(static_cast<double>(block.patch->size())));
  for (const Range turn : batches(most, each)) {
    const Range mine{std::min(turn.begin, block.patch->size()),
                     std::min(turn.end, block.patch->size())};
    const Matrix points = row.gather(block.patch->sample.points.view().row_block(mine));
    const Matrix jacobian = row.gather(block.jacobian.view().row_block(mine));
    const Matrix target = row.gather(block.target.view().row_block(mine));
    const Functionals set{points, block.patch->operators(), block.rows, block.entries, jacobian};
    for (Range run; run.end < points.rows();) {
      const Index wanted = std::min(FeatureTable::batch, points.rows() - run.end);
      run = {run.end, run.end + panel.room(wanted, block.rows)};
      writer.write(p, set.at(run), target.view().row_block(run), tsqr.local_columns(),
                   panel.take(run.size() * block.rows));
    }
  }
}

}  // namespace

FieldFeatures::FieldFeatures(Features family, int field, std::span<const Patch> patches)
    : features(std::move(family)) {
  for (const Patch& patch : patches) {
    auto [own, operators] = patch.reading(field);
    columns.push_back(std::move(own));
    actions.emplace_back();
    for (const Operator& op : operators) actions.back().emplace_back(features, op);
  }
}

void FieldFeatures::project(std::span<const Patch> patches, std::span<const ConstMatrixView> z,
                            std::span<double> sums) const {
  FeatureTable table(features);
  for (std::size_t p = 0; p < patches.size(); ++p) {
    for (const Range run : batches(z[p].columns > 0 ? z[p].rows : 0, FeatureTable::batch)) {
      heed_alarm();
      table.move_to(patches[p].sample.points.view().row_block(run));
      for (std::size_t n = 0; n < columns[p].size(); ++n) {
        const std::span<const double> weights = z[p].row_block(run).column(columns[p][n]);
        if (std::ranges::count(weights, 0) < run.size())
          table.project(actions[p][n], weights, sums);
      }
    }
  }
}

std::unique_ptr<Tsqr> factor_feature_rows(const Context& context, std::span<const Patch> patches,
                                          std::span<const FieldFeatures> fields,
                                          const LinearRows& rows, std::span<const double> damping) {
  const auto timer = context.profile.time(Phase::assembly);
  const Comm& comm = context.comm;
  RowWriter writer(fields, rows);
  auto factor = std::make_unique<Tsqr>(
      comm, writer.columns(),
      Tsqr::choose_grid_columns(rows.count(), writer.columns(), comm.size()));
  Tsqr& tsqr = *factor;
  tsqr.reset(damping);
  Index height = std::min(Tsqr::panel_rows(writer.columns()), rows.count());
  for (const LinearRows::Block& block : rows.blocks) height = std::max<Index>(height, block.rows);
  Panel panel(tsqr, height, context.profile);

  const Matrix sums = sum_rows(comm, patches, fields, rows, writer.columns());
  comm.share_stop([&] {
    for (Index s = 0; s < sums.columns() && tsqr.grid_column().root(); ++s) {
      const MatrixView out = panel.take(panel.room(1, 1));
      Index place = 0;
      for (const Range run : tsqr.local_columns()) {
        for (Index j = run.begin; j < run.end; ++j) out(0, place++) = sums(j, s);
      }
    }
    for (std::size_t p = 0; p < rows.blocks.size(); ++p) {
      if (rows.blocks[p].rows > 0) add_block(writer, p, rows.blocks[p], tsqr, panel);
    }
    panel.fold();
  });
  return factor;
}

}  // namespace throng
