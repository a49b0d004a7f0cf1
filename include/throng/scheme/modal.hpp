/// Discretisations that resolve so many modes of each field along each axis, and are refined by how
/// fast the solution's spectrum falls.
#pragma once

#include "throng/scheme/scheme.hpp"

namespace throng {

/// What refinement varies.
struct Resolution {
  /// By field and axis: the highest wave number on a periodic axis, or else the polynomial degree.
  std::vector<std::vector<int>> modes;
  std::vector<double> widths;  ///< By field: a learnt factor on the usual lengthscales.
  double margin = 0;
  bool adaptive = false;  ///< Whether some points follow the residual.
  Slabs slabs;            ///< Those of time, if it is cut. They then stand for its modes.

  Resolution(const Problem& problem, const std::vector<int>& each_field);
  /// Throws InputError if the record is damaged or is another problem's.
  Resolution(const Problem& problem, const Record& record, const std::string& prefix);

  void save(const Scheme& scheme, Record& record, const std::string& prefix) const;
};

/// Collective. The modes at which the problem's data are seen, from `least` to `most` waves along
/// each axis. Options that fix every size make that search needless, as `sized` says.
Resolution first_resolution(const Comm& comm, const Problem& problem, int least, int most,
                            bool sized);

/// The modes that so many points along each axis determine.
std::vector<int> modes_of_grid(const Domain& domain, std::vector<int> counts);
/// The functions along an axis that has these modes.
inline int dimension(bool polynomial, int modes) { return polynomial ? modes + 1 : 2 * modes + 1; }

/// For each mode, the largest amplitude at that mode or above, on any line.
using Envelope = std::vector<double>;

/// The size of its highest modes.
double tail_of(const Envelope& envelope);
/// The factor on the modes at which the tail, falling as it has so far, would reach the target.
double needed_growth(const Envelope& envelope, double target);

class ModalDiscretisation : public Discretisation {
 public:
  ModalDiscretisation(const Scheme& scheme, const Problem& stated, Options options,
                      Resolution resolution);

  [[nodiscard]] std::vector<int> modes() const override;
  [[nodiscard]] bool fixed() const override;
  [[nodiscard]] Refinement refine(const Comm& comm, const Findings& seen) const override;
  [[nodiscard]] Pointer widened(double step) const override;
  [[nodiscard]] Pointer rescaled(int field, double factor) const override;
  void save(Record& record, const std::string& prefix) const override {
    resolution_.save(scheme(), record, prefix);
  }

 protected:
  struct Growth {
    double most = 2;          ///< The factor on one axis's modes, which the cost of a step bounds.
    bool fitted = false;      ///< Whether the solution is a least-squares fit, with a noisy tail.
    bool one_by_one = false;  ///< Whether each further mode is a large step already.
    bool adaptive = false;    ///< Whether the next level's points may follow the residual.
    bool cheap = false;       ///< Whether spare modes cost less than a further level would.
  };

  /// What the spectra of a solution call for.
  struct Needs {
    double tail = 0;    ///< The largest.
    double target = 0;  ///< For the tails that are near it.
    double aim = 0;     ///< For the others.
    double least = 1;   ///< The growth of whatever may hold some of the error.
    double blind = 1;   ///< That of everything, if the spectra do not explain the error.
    Matrix factors;     ///< On the modes, by field and axis.

    [[nodiscard]] double growth(const Envelope& envelope) const;
  };

  /// `envelopes` has those of all fields along the first axis, then along the second, and so on.
  [[nodiscard]] Needs needs(std::span<const Envelope> envelopes, const Findings& seen) const;
  [[nodiscard]] Resolution grown(const Matrix& factors, double stride, bool solved) const;
  /// What the spectrum of a field is measured against.
  [[nodiscard]] double spectrum_size(const Findings& seen, int field) const {
    return problem().fields[field].logarithmic ? 1 : seen.inspection.field_sizes[field];
  }

  [[nodiscard]] virtual Growth growth() const = 0;
  [[nodiscard]] virtual std::vector<int> field_modes(int field) const = 0;
  /// Another of its kind; null if that is no different.
  [[nodiscard]] virtual Pointer with(const Resolution& resolution) const = 0;

  Problem stated_;
  Options options_;
  Resolution resolution_;
};

/// Collective. Of field f along an axis, up to mode `modes`, over `size`.
Envelope field_envelope(const Comm& comm, const Solution& solution, int f, int axis, int modes,
                        double size);

/// Collective. Field f on this rank's share of the lines of a grid along an axis, a column for
/// each.
Matrix grid_lines(const Solution& solution, int f, const Grid& grid, int axis);

/// A column for each of `lines`. Those on a circle have equal steps, and give the amplitudes of
/// their waves. The others have Chebyshev's points, and give their coefficients, but for every
/// other sign.
Matrix line_spectra(ConstMatrixView lines, bool periodic);

/// Collective. Up to mode `modes`, over `size`.
Envelope envelope_of(const Comm& comm, ConstMatrixView spectra, int modes, double size);

/// Collective. Along each axis, the modes beyond which the problem's known functions have fallen
/// to `level` times their size.
std::vector<int> data_modes(const Comm& comm, const Problem& problem, double level);

}  // namespace throng
