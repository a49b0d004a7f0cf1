#include "blocks.hpp"

#include <petsclog.h>

#include <cmath>
#include <map>

#include "throng/base/alarm.hpp"

namespace throng::tensor {
namespace {

/// The nearest of the numbers that lie a factor exp(coarseness) apart.
double coarsen(double value, double coarseness) {
  if (value == 0) return 0;
  return std::copysign(std::exp(coarseness * std::round(std::log(std::abs(value)) / coarseness)),
                       value);
}

}  // namespace

Blocks::Blocks(int fields, Index modes, int parts, const Slabs& time)
    : fields_(fields), modes_(modes), parts_(parts) {
  for (const int degree : time.degrees) {
    const Index first = slabs_.empty() ? 0 : slabs_.back().end;
    slabs_.push_back({first, std::max<Index>(first, 1) + degree});
  }
}

void Blocks::invert_each(std::span<const BlockTerm> terms) {
  const Index n = fields_;
  std::vector<Complex> block(n * n);
  inverses_.resize(n * n * modes_);
  for (Index mode = 0; mode < modes_; ++mode) {
    std::ranges::fill(block, 0);
    for (const BlockTerm& term : terms)
      block[term.row + term.column * n] += term.profile[0] * term.symbol[mode];
    invert_regularised(View<Complex>{block.data(), n, n, n}, least_pivot);
    for (Index e = 0; e < n * n; ++e)
      inverses_[e * modes_ + mode] = sizes_[e % n] / rows_(0, e / n) * block[e];
  }
  PetscLogFlops(8 * std::pow(n, 3) * static_cast<double>(modes_));
}

void Blocks::solve_each(std::span<const std::span<const double>> from,
                        std::span<const std::span<double>> to) const {
  for (const Range run : batches(modes_, 512)) {
    for (int i = 0; i < fields_; ++i) {
      std::fill_n(&to[i][run.begin * parts_], run.size() * parts_, 0);
      for (int j = 0; j < fields_; ++j) {
        const Complex* inverse = &inverses_[(i + j * fields_) * modes_];
        if (parts_ == 1) {
          for (Index w = run.begin; w < run.end; ++w) to[i][w] += inverse[w].real() * from[j][w];
          continue;
        }
        const Complex* in = as_complex(from[j]).data();
        Complex* out = as_complex(to[i]).data();
        for (Index w = run.begin; w < run.end; ++w) out[w] += times(inverse[w], in[w]);
      }
    }
  }
  PetscLogFlops(2.0 * parts_ * parts_ * fields_ * fields_ * static_cast<double>(modes_));
}

std::vector<Blocks::Step> Blocks::eliminate(std::span<const BlockTerm> terms,
                                            std::span<const Complex> symbols) const {
  const Index w = width_;
  std::vector<Step> steps;
  std::vector<std::size_t> slab_of;
  for (const Range slab : slabs_) {
    const Index n = w * slab.size();
    const Index link = steps.empty() ? 0 : w;
    slab_of.resize(slab.end, steps.size());
    steps.push_back({Matrix(n, n), Matrix(n, link), Matrix(link, n)});
  }
  const Index parts = complex_ ? 2 : 1;
  for (std::size_t t = 0; t < terms.size(); ++t) {
    const Complex symbol = symbols[t];
    if (symbol == 0.0) continue;
    terms[t].for_each_entry([&](Index j, Index l, double entry) {
      const std::size_t k = std::max(slab_of[j], slab_of[l]);
      const Index first = slabs_[k].begin;
      Matrix& block = j < first ? steps[k].upper : l < first ? steps[k].lower : steps[k].inverse;
      const Index r = std::max<Index>(j - first, 0) * w + terms[t].row * parts;
      const Index c = std::max<Index>(l - first, 0) * w + terms[t].column * parts;
      block(r, c) += entry * symbol.real();
      if (!complex_) return;
      block(r + 1, c + 1) += entry * symbol.real();
      block(r + 1, c) += entry * symbol.imag();
      block(r, c + 1) -= entry * symbol.imag();
    });
  }
  for (std::size_t k = 0; k < steps.size(); ++k) {
    Step& step = steps[k];
    if (k > 0) {
      const Matrix& before = steps[k - 1].inverse;
      const Range last{before.rows() - w, before.rows()};
      Matrix passed(w, step.upper.columns());
      gemm(Transpose::no, Transpose::no, 1, before.view().block(last, last), step.upper, 0, passed);
      gemm(Transpose::no, Transpose::no, -1, step.lower, passed, 1, step.inverse);
    }
    invert_regularised(step.inverse, least_pivot);
    PetscLogFlops(2 * std::pow(step.inverse.rows(), 3));
  }
  return steps;
}

void Blocks::factor(std::span<const BlockTerm> terms, double coarseness, Matrix rows,
                    std::vector<double> sizes) {
  rows_ = std::move(rows);
  sizes_ = std::move(sizes);
  if (slabs_.empty()) return invert_each(terms);
  complex_ = std::ranges::any_of(terms, [](const BlockTerm& term) {
    return std::ranges::any_of(term.symbol, [](Complex z) { return z.imag() != 0; });
  });
  width_ = Index{fields_} * (complex_ ? 2 : 1);
  std::map<std::vector<double>, std::vector<Index>> alike;
  std::vector<double> key(2 * terms.size());
  for (Index mode = 0; mode < modes_; ++mode) {
    for (std::size_t t = 0; t < terms.size(); ++t) {
      key[2 * t] = coarsen(terms[t].symbol[mode].real(), coarseness);
      key[2 * t + 1] = coarsen(terms[t].symbol[mode].imag(), coarseness);
    }
    std::vector<Index>& places = alike[key];
    for (int part = 0; part < (complex_ ? 1 : parts_); ++part)
      places.push_back(mode * parts_ + part);
  }
  order_.clear();
  families_.clear();
  for (const auto& [symbols, places] : alike) {
    heed_alarm();
    families_.push_back({{std::ssize(order_), std::ssize(order_) + std::ssize(places)},
                         eliminate(terms, as_complex(std::span(symbols)))});
    order_.insert(order_.end(), places.begin(), places.end());
  }
  if (in_.rows() == std::ssize(order_) && in_.columns() == width_ * slabs_.back().end) return;
  in_ = Matrix(std::ssize(order_), width_ * slabs_.back().end);
  out_ = in_;
}

void Blocks::substitute(const Family& family) {
  const auto nodes = [&](Matrix& all, Range run) {
    return all.view().block(family.members, {run.begin * width_, run.end * width_});
  };
  const auto add = [](double factor, ConstMatrixView from, ConstMatrixView matrix, double kept,
                      MatrixView to) {
    gemm(Transpose::no, Transpose::yes, factor, from, matrix, kept, to);
  };
  for (std::size_t k = 0; k < slabs_.size(); ++k) {
    const Range slab = slabs_[k];
    if (k > 0)
      add(-1, nodes(out_, {slab.begin - 1, slab.begin}), family.steps[k].lower, 1,
          nodes(in_, slab));
    add(1, nodes(in_, slab), family.steps[k].inverse, 0, nodes(out_, slab));
  }
  for (std::size_t k = slabs_.size() - 1; k > 0; --k) {
    const MatrixView link = nodes(in_, {0, 1});
    const Matrix& before = family.steps[k - 1].inverse;
    add(1, nodes(out_, slabs_[k]), family.steps[k].upper, 0, link);
    add(-1, link, before.view().column_block({before.columns() - width_, before.columns()}), 1,
        nodes(out_, slabs_[k - 1]));
  }
}

void Blocks::solve(std::span<const std::span<const double>> from,
                   std::span<const std::span<double>> to) {
  if (slabs_.empty()) return solve_each(from, to);
  if (modes_ == 0) return;
  const Index parts = complex_ ? 2 : 1;
  const Index count = std::ssize(order_);
  const auto start = [&](Index c) { return c / width_ * modes_ * parts_ + c % parts; };
  for (Index c = 0; c < in_.columns(); ++c) {
    const Index f = c % width_ / parts;
    const double* line = &from[f][start(c)];
    const double weight = 1 / rows_(c / width_, f);
    for (Index i = 0; i < count; ++i) in_(i, c) = weight * line[order_[i]];
  }
  for (const Family& family : families_) substitute(family);
  for (Index c = 0; c < out_.columns(); ++c) {
    const Index f = c % width_ / parts;
    double* line = &to[f][start(c)];
    const double size = sizes_[f];
    for (Index i = 0; i < count; ++i) line[order_[i]] = size * out_(i, c);
  }
}

}  // namespace throng::tensor
