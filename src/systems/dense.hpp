// Gaussian elimination for systems so small that a call of LAPACK costs more than the arithmetic.
#pragma once

#include <cstddef>
#include <vector>

namespace fbdf2 {

// Owns the LU factors of mass·diag(b) − jacobian. Matrices are stored by rows.
class DenseFactors {
 public:
  explicit DenseFactors(std::size_t size);

  // A null `mass` is the identity. `scale` has the size of each unknown, so that the choice of
  // pivots does not depend on units. Returns false if the matrix is singular.
  bool factorise(const double* b, const double* mass, const double* jacobian, const double* scale);

  // `solution` must not overlap `right_side`.
  void solve(const double* right_side, double* solution) const;

 private:
  double* row(std::size_t i) { return &factors_[order_[i] * size_]; }
  const double* row(std::size_t i) const { return &factors_[order_[i] * size_]; }

  const std::size_t size_;
  std::vector<double> factors_, row_sizes_;
  std::vector<std::size_t> order_;
};

}  // namespace fbdf2
