#include "systems/dense.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace fbdf2 {

using std::size_t;

DenseFactors::DenseFactors(size_t size)
    : size_(size), factors_(size * size), row_sizes_(size), order_(size) {
  std::iota(order_.begin(), order_.end(), 0);
}

bool DenseFactors::factorise(const double* b, const double* mass, const double* jacobian,
                             const double* scale) {
  std::iota(order_.begin(), order_.end(), 0);
  for (size_t i = 0; i < size_; ++i) {
    row_sizes_[i] = 1e-300;
    for (size_t j = 0; j < size_; ++j) {
      row(i)[j] = (mass ? mass[i * size_ + j] : i == j) * b[j] - jacobian[i * size_ + j];
      row_sizes_[i] = std::max(row_sizes_[i], std::abs(row(i)[j]) * scale[j]);
    }
  }
  for (size_t k = 0; k < size_; ++k) {
    const auto merit = [&](size_t i) { return std::abs(row(i)[k]) / row_sizes_[order_[i]]; };
    size_t best = k;
    for (size_t i = k + 1; i < size_; ++i) best = merit(i) > merit(best) ? i : best;
    std::swap(order_[k], order_[best]);
    const double* pivot = row(k);
    if (pivot[k] == 0) return false;
    for (size_t i = k + 1; i < size_; ++i) {
      double* target = row(i);
      const double multiple = target[k] /= pivot[k];
      for (size_t j = k + 1; j < size_; ++j) target[j] -= multiple * pivot[j];
    }
  }
  return true;
}

void DenseFactors::solve(const double* right_side, double* solution) const {
  for (size_t i = 0; i < size_; ++i) {
    solution[i] = right_side[order_[i]] - std::inner_product(row(i), row(i) + i, solution, 0.0);
  }
  for (size_t i = size_; i-- > 0;) {
    const double known = std::inner_product(row(i) + i + 1, row(i) + size_, solution + i + 1, 0.0);
    solution[i] = (solution[i] - known) / row(i)[i];
  }
}

}  // namespace fbdf2
