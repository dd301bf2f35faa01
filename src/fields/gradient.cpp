#include "fields/gradient.hpp"

#include <cmath>
#include <stdexcept>

namespace fbdf2 {
namespace {

constexpr int kPairings = 3;  // so eight points share a logarithm, and slopes up to 1e19 fit

template <bool kAdd, class Slope>
FBDF2_INLINE void differentiate(Slope slope, bool imaginary, const double* in, size_t n,
                                double* out) {
  if (imaginary) {
#pragma omp simd
    for (size_t j = 0; j < n / 2; ++j) {
      const double real = -slope(2 * j) * in[2 * j + 1], imag = slope(2 * j + 1) * in[2 * j];
      out[2 * j] = kAdd ? out[2 * j] + real : real;
      out[2 * j + 1] = kAdd ? out[2 * j + 1] + imag : imag;
    }
  } else {
#pragma omp simd
    for (size_t j = 0; j < n; ++j) out[j] = kAdd ? out[j] + slope(j) * in[j] : slope(j) * in[j];
  }
}

struct Constant {
  double factor;
  FBDF2_INLINE double operator()(size_t) const { return factor; }
};

struct Varying {
  double factor;
  const double* slopes;
  FBDF2_INLINE double operator()(size_t j) const { return factor * slopes[j]; }
};

// Sets a row, or adds to it. `slopes` run along the row, and are null for any other axis.
FBDF2_INLINE void differentiate_row(double factor, const double* slopes, bool imaginary, bool add,
                                    const double* in, size_t n, double* out) {
  if (slopes && add) differentiate<true>(Varying{factor, slopes}, imaginary, in, n, out);
  if (slopes && !add) differentiate<false>(Varying{factor, slopes}, imaginary, in, n, out);
  if (!slopes && add) differentiate<true>(Constant{factor}, imaginary, in, n, out);
  if (!slopes && !add) differentiate<false>(Constant{factor}, imaginary, in, n, out);
}

template <int kCount, bool kSelection>
FBDF2_INLINE double flux(double* const* components, size_t begin, size_t end) {
  double *p[kCount], trace = 0;
  for (int c = 0; c < kCount; ++c) p[c] = components[c];
#pragma omp simd reduction(+ : trace)
  for (size_t i = begin; i < end; ++i) {
    double square = 0;
    for (int c = 0; c < kCount; ++c) square += p[c][i] * p[c][i];
    const double factor = kSelection ? square - 1 : -1 / (1 + square);
    trace += kCount * factor + 2 * square * (kSelection ? 1 : factor * factor);
    for (int c = 0; c < kCount; ++c) p[c][i] *= factor;
  }
  return trace;
}

FBDF2_INLINE double flux_range(bool selection, double* const* p, size_t count, size_t begin,
                               size_t end) {
  if (count == 1) return selection ? flux<1, true>(p, begin, end) : flux<1, false>(p, begin, end);
  if (count == 2) return selection ? flux<2, true>(p, begin, end) : flux<2, false>(p, begin, end);
  return selection ? flux<3, true>(p, begin, end) : flux<3, false>(p, begin, end);
}

FBDF2_INLINE double density_range(bool selection, const double* const* p, size_t count,
                                  size_t begin, size_t end) {
  alignas(64) double square[kTile];
  double sum = 0;
  for (size_t offset = begin; offset < end; offset += kTile) {
    size_t length = tile_length(offset, end);
    for (size_t i = 0; i < length; ++i) square[i] = 0;
    for (size_t c = 0; c < count; ++c) {
      const double* values = p[c] + offset;
#pragma omp simd
      for (size_t i = 0; i < length; ++i) square[i] += values[i] * values[i];
    }
    if (selection) {
#pragma omp simd reduction(+ : sum)
      for (size_t i = 0; i < length; ++i) sum += (square[i] - 1) * (square[i] - 1) / 4;
      continue;
    }
    // ln(1 + a) + ln(1 + b) = ln(1 + a + b + ab) saves logarithms, and no digit of a small slope.
    for (int round = 0; round < kPairings; ++round) {
      const size_t pairs = length / 2;
      const double* upper = square + (length -= pairs);
#pragma omp simd
      for (size_t i = 0; i < pairs; ++i) square[i] += upper[i] + square[i] * upper[i];
    }
    for (size_t i = 0; i < length; ++i) sum -= std::log1p(square[i]) / 2;
  }
  return sum;
}

FBDF2_INLINE double weigh_range(const double* weight, double* const* components, size_t count,
                                size_t begin, size_t end) {
  alignas(64) double factor[kTile];
  double sum = 0;
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
#pragma omp simd
    for (size_t i = 0; i < length; ++i) factor[i] = weight[offset + i] > 0 ? weight[offset + i] : 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < length; ++i) sum += factor[i];
    for (size_t c = 0; c < count; ++c) {
      double* values = components[c] + offset;
#pragma omp simd
      for (size_t i = 0; i < length; ++i) values[i] *= factor[i];
    }
  }
  return sum;
}

FBDF2_INLINE void product_range(const double* symbol, const double* values, double* out,
                                size_t begin, size_t end) {
#pragma omp simd
  for (size_t i = begin; i < end; ++i) out[i] += symbol[i] * values[i];
}

}  // namespace

Derivatives::Derivatives(const std::vector<Slopes>& axes) : axes_(axes), size_(1) {
  for (const Slopes& axis : axes) {
    size_ *= axis.values.size();
    if (axis.imaginary && axes.back().values.size() % 2) {
      throw std::invalid_argument("a complex spectrum has an even last axis");
    }
  }
  if (axes.empty() || axes.size() > 3 || size_ == 0) {
    throw std::invalid_argument("no spectrum has this shape");
  }
}

// Calls body(axis, its slope in this row, its slopes along the row, the row's start, its length).
template <class Body>
void Derivatives::each_row(Team& team, Body body) const {
  const size_t last = axes() - 1, n = axes_[last].values.size();
  const size_t n1 = last == 2 ? axes_[1].values.size() : 1;
  team.split(size_ / n, n, [&](size_t, size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) {
      const size_t index[] = {row / n1, row % n1};
      for (size_t axis = 0; axis < last; ++axis) {
        body(axis, axes_[axis].values[index[axis]], nullptr, row * n, n);
      }
      body(last, 1.0, axes_[last].values.data(), row * n, n);
    }
  });
}

void Derivatives::gradient(Team& team, double factor, const double* spectrum,
                           double* const* components) const {
  each_row(team, [&](size_t axis, double slope, const double* slopes, size_t start, size_t n) {
    simd<differentiate_row>(factor * slope, slopes, axes_[axis].imaginary, false, spectrum + start,
                            n, components[axis] + start);
  });
}

void Derivatives::divergence(Team& team, double factor, const double* const* components,
                             double* out) const {
  each_row(team, [&](size_t axis, double slope, const double* slopes, size_t start, size_t n) {
    const bool imaginary = axes_[axis].imaginary;
    simd<differentiate_row>((imaginary ? factor : -factor) * slope, slopes, imaginary, axis > 0,
                            components[axis] + start, n, out + start);
  });
}

double film_flux(Team& team, size_t size, bool slope_selection, double* const* components,
                 size_t count) {
  if (count < 1 || count > 3) throw std::invalid_argument("a gradient has 1 to 3 components");
  return team.reduce(size, [&](size_t begin, size_t end) {
    return simd<flux_range>(slope_selection, components, count, begin, end);
  });
}

double film_density(Team& team, size_t size, bool slope_selection, const double* const* components,
                    size_t count) {
  return team.reduce(size, [&](size_t begin, size_t end) {
    return simd<density_range>(slope_selection, components, count, begin, end);
  });
}

double weigh(Team& team, size_t size, const double* weight, double* const* components,
             size_t count) {
  return team.reduce(size, [&](size_t begin, size_t end) {
    return simd<weigh_range>(weight, components, count, begin, end);
  });
}

void add_product(Team& team, size_t size, const double* symbol, const double* values, double* out) {
  team.split(size, 1, [&](size_t, size_t begin, size_t end) {
    simd<product_range>(symbol, values, out, begin, end);
  });
}

}  // namespace fbdf2
