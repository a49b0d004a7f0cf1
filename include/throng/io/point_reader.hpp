/// Points from a table, as spreadsheets and scripts write it, one row at a time.
///
/// The header is the first row that names every column that is needed; it also shows what separates
/// the cells.
#pragma once

#include "throng/io/text.hpp"

namespace throng {

struct WantedColumns {
  std::vector<std::string> needed;
  std::vector<std::string> choices;
  bool gaps = false;  ///< Whether a cell may be empty. It then reads as NaN.
  bool needs_choice = false;

  [[nodiscard]] std::vector<std::string> all() const;
};

/// Throws InputError, with the row, at whatever cannot be read in exactly one way.
class PointReader {
 public:
  PointReader(std::istream& input, const std::string& file, WantedColumns wanted);
  PointReader(std::istream& input, const std::string& file, const std::vector<std::string>& axes)
      : PointReader(input, file, WantedColumns{axes}) {}

  /// Those that are needed, and then the choices that the table has.
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }

  /// Fills a number for each of those; false at the end. Whether 1,234 was ambiguous may show only
  /// then, so trust no point until the end is reached.
  bool next(std::span<double> point);

  [[nodiscard]] const Source& source() const { return lines_.source(); }

 private:
  /// What the numbers have shown of one decimal mark.
  struct Mark {
    bool certain = false;
    std::optional<InputError> doubt;  ///< The first number where it might group thousands.
  };

  bool try_header(const std::string& line, char separator, std::string& missing);
  std::optional<std::vector<std::string>> next_row();
  double number(std::string cell, const std::string& axis);
  void settle_doubts() const;

  LineReader lines_;
  WantedColumns wanted_;
  std::vector<std::string> names_;
  std::vector<std::size_t> columns_;
  std::size_t width_ = 0;
  char separator_ = ',';
  Mark comma_, point_;
};

}  // namespace throng
