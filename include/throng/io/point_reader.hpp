/// Points from a table, as spreadsheets and scripts write it, one row at a time.
///
/// The header is the first row that names every axis; it also shows what separates the cells.
#pragma once

#include "throng/io/text.hpp"

namespace throng {

/// Throws InputError, with the row, at whatever cannot be read in exactly one way.
class PointReader {
 public:
  PointReader(std::istream& input, const std::string& file, std::vector<std::string> axes);

  /// Fills a coordinate for each axis; false at the end. Whether 1,234 was ambiguous may show only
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
  std::vector<std::string> axes_;
  std::vector<std::size_t> columns_;
  std::size_t width_ = 0;
  char separator_ = ',';
  Mark comma_, point_;
};

}  // namespace throng
