#include "fields/krylov.hpp"

namespace fbdf2 {
namespace {

FBDF2_INLINE void multiply_range(double* values, const double* factor, size_t begin, size_t end) {
#pragma omp simd
  for (size_t i = begin; i < end; ++i) values[i] *= factor[i];
}

FBDF2_INLINE double product_range(double constant, const double* mobility, const double* diagonal,
                                  const double* metric, const double* direction, double* image,
                                  size_t begin, size_t end) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = begin; i < end; ++i) {
    const double d = direction[i];
    const double value = image[i] = mobility[i] * (image[i] - constant * d) + diagonal[i] * d;
    sum += metric[i] * d * value;
  }
  return sum;
}

FBDF2_INLINE double descend_range(double length, const double* direction, const double* diagonal,
                                  const double* metric, double* solution, double* residual,
                                  double* image, size_t begin, size_t end) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = begin; i < end; ++i) {
    solution[i] += length * direction[i];
    const double r = residual[i] -= length * image[i];
    const double preconditioned = image[i] = r / diagonal[i];
    sum += metric[i] * r * preconditioned;
  }
  return sum;
}

}  // namespace

void multiply(Team& team, size_t size, double* values, const double* factor) {
  team.split(size, 1, [&](size_t, size_t begin, size_t end) {
    simd<multiply_range>(values, factor, begin, end);
  });
}

double finish_product(Team& team, size_t size, double constant, const double* mobility,
                      const double* diagonal, const double* metric, const double* direction,
                      double* image) {
  return team.reduce(size, [&](size_t begin, size_t end) {
    return simd<product_range>(constant, mobility, diagonal, metric, direction, image, begin, end);
  });
}

double descend(Team& team, size_t size, double length, const double* direction,
               const double* diagonal, const double* metric, double* solution, double* residual,
               double* image) {
  return team.reduce(size, [&](size_t begin, size_t end) {
    return simd<descend_range>(length, direction, diagonal, metric, solution, residual, image,
                               begin, end);
  });
}

}  // namespace fbdf2
