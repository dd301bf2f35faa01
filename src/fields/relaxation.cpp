#include "fields/relaxation.hpp"

#include "support/pack.hpp"

namespace fbdf2 {
namespace {

FBDF2_INLINE void relax_range(Relaxation s, const double* x, const double* last_x, double* drift,
                              double* residual, const double* const* earlier, size_t count,
                              size_t begin, size_t end, double* sums) {
  alignas(kCacheLine) double weighted[kTile];
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
    double move = 0, square = 0;
#pragma omp simd reduction(+ : move, square)
    for (size_t i = offset; i < offset + length; ++i) {
      const double a = s.approximation[i], guess = x[i] - s.old[i], moved = x[i] - last_x[i];
      const double w = (a * guess - drift[i] - s.history_term[i]) / (s.B0 + a), r = w - guess;
      drift[i] = w, residual[i] = r, weighted[i - offset] = s.weights[i] * r;
      move += s.weights[i] * moved * moved;
      square += weighted[i - offset] * r;
    }
    sums[0] += move, sums[1] += square;
    for (size_t j = 0; j < count; ++j) {
      const double* other = earlier[j] + offset;
      Sum<double> product;
      each_pack<16>(0, length, [&](auto at) FBDF2_LAMBDA { product += at(weighted) * at(other); });
      sums[2 + j] += product.total();
    }
  }
}

FBDF2_INLINE double approximate_range(double B0, const double* first, const double* second,
                                      Blend typical, Blend least, double* out, size_t begin,
                                      size_t end) {
  alignas(kCacheLine) double ratios[kTile];
  Extremes<double> extremes;
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
#pragma omp simd
    for (size_t i = offset; i < offset + length; ++i) {
      const double leading = typical.a * first[i], lower = typical.b * second[i];
      const double floor = -(B0 + leading) / 2;
      out[i] = leading + (lower > floor ? lower : floor);
      ratios[i - offset] = (B0 + least.a * first[i] + least.b * second[i]) / (B0 + out[i]);
    }
    each_pack<8>(0, length, [&](auto at) FBDF2_LAMBDA { extremes.include(at(ratios)); });
  }
  return extremes.range().low;
}

}  // namespace

double approximate(Team& team, size_t size, double B0, const double* first, const double* second,
                   Blend typical, Blend least, double* out) {
  std::vector<double> margins(team.pieces(size));
  team.split(size, 1, [&](size_t piece, size_t begin, size_t end) {
    margins[piece] = simd<approximate_range>(B0, first, second, typical, least, out, begin, end);
  });
  return *std::min_element(margins.begin(), margins.end());
}

std::vector<double> relax(Team& team, size_t size, const Relaxation& step, const double* x,
                          const double* last_x, double* drift, double* residual,
                          const double* const* earlier, size_t count) {
  const size_t width = count + 2;
  std::vector<double> sums(team.pieces(size) * width);
  team.split(size, 1, [&](size_t piece, size_t begin, size_t end) {
    simd<relax_range>(step, x, last_x, drift, residual, earlier, count, begin, end,
                      &sums[piece * width]);
  });
  for (size_t i = width; i < sums.size(); ++i) sums[i % width] += sums[i];
  sums.resize(width);
  return sums;
}

// The weights are proportional to y in products·y = constant, which elimination solves.
std::vector<double> mixing_weights(std::vector<std::vector<double>> products) {
  constexpr double kRidge = 1e-12;  // keeps them defined when residuals are nearly dependent
  const size_t count = products.size();
  std::vector<double> y(count, products[0][0]);
  for (auto& row : products) row[0] *= 1 + kRidge;
  for (size_t i = 0; i < count; ++i) {
    const auto& row = products[i];
    if (!(row[0] > 0)) return {1.0};
    for (size_t j = 1; i + j < count; ++j) {
      const double factor = row[j] / row[0];
      for (size_t k = j; i + k < count; ++k) products[i + j][k - j] -= factor * row[k];
      y[i + j] -= factor * y[i];
    }
  }
  double total = 0;
  for (size_t i = count; i-- > 0;) {
    for (size_t j = 1; i + j < count; ++j) y[i] -= products[i][j] * y[i + j];
    total += y[i] /= products[i][0];
  }
  for (double& weight : y) weight /= total;
  return y;
}

}  // namespace fbdf2
