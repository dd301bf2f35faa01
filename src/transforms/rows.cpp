#include "transforms/rows.hpp"

#include <cmath>
#include <cstring>
#include <stdexcept>

#include "support/pack.hpp"
#include "support/precision.hpp"

namespace fbdf2 {
namespace {

constexpr double kPi = 3.14159265358979323846;

#ifdef FBDF2_SHUFFLES  // compilers do not vectorise complex numbers that run backwards
using Doubles = Register<double, true>::Type;
using Singles = Register<float, true>::Type;

// Reverses the order of the complex numbers, and conjugates them.
FBDF2_INLINE void reflect(Doubles& z) {
  z = __builtin_shufflevector(z, z, 2, 3, 0, 1) * Doubles{1, -1, 1, -1};
}
FBDF2_INLINE void reflect(Singles& z) {
  z = __builtin_shufflevector(z, z, 6, 7, 4, 5, 2, 3, 0, 1) * Singles{1, -1, 1, -1, 1, -1, 1, -1};
}

FBDF2_INLINE void swap_parts(Doubles& z) { z = __builtin_shufflevector(z, z, 1, 0, 3, 2); }
FBDF2_INLINE void swap_parts(Singles& z) {
  z = __builtin_shufflevector(z, z, 1, 0, 3, 2, 5, 4, 7, 6);
}
#endif

// For 0 < k ≤ n/4, with a = z[k] and b = conj(z[n/2 − k]), a ← b + p·(a − b) and b ← a − p·(a − b).
// The factors p are given as (Re, Re) and then as (−Im, Im), and `sign` conjugates them.
template <class Real>
FBDF2_INLINE void blend(Real* z, size_t n, const Real* factors, Real sign) {
  const size_t end = n / 4 * 2 + 2;
  const Real *p_real = factors, *p_imag = factors + end;
  size_t i = 2;
#ifdef FBDF2_SHUFFLES
  using Vector = typename Register<Real, true>::Unaligned;
  constexpr size_t kLanes = sizeof(Vector) / sizeof(Real);
  for (; i + kLanes <= end; i += kLanes) {
    const size_t other = n + 2 - i - kLanes;
    typename Register<Real, true>::Type a, b, d, move;
    a = *reinterpret_cast<const Vector*>(z + i);
    b = *reinterpret_cast<const Vector*>(z + other);
    reflect(b);
    d = a - b;
    move = *reinterpret_cast<const Vector*>(p_real + i) * d;
    swap_parts(d);
    move += *reinterpret_cast<const Vector*>(p_imag + i) * sign * d;
    a -= move;
    reflect(a);
    *reinterpret_cast<Vector*>(z + i) = b + move;
    *reinterpret_cast<Vector*>(z + other) = a;
  }
#endif
  for (; i < end; i += 2) {
    const Real a_real = z[i], a_imag = z[i + 1], b_real = z[n - i], b_imag = -z[n - i + 1];
    const Real real = p_real[i], imag = sign * p_imag[i + 1];
    const Real move_real = real * (a_real - b_real) - imag * (a_imag - b_imag);
    const Real move_imag = real * (a_imag - b_imag) + imag * (a_real - b_real);
    z[i] = b_real + move_real, z[i + 1] = b_imag + move_imag;
    z[n - i] = a_real - move_real, z[n - i + 1] = move_imag - a_imag;
  }
}

template <class Real>
FBDF2_INLINE void mirror_rows(Real* z, size_t n, size_t rows, const Real* factors, bool forward) {
  for (; rows > 0; --rows, z += n + 2) {
    // The first number holds the sums of the even and of the odd points.
    const Real first = z[0], second = z[forward ? 1 : n];
    if (forward) {
      z[0] = first + second, z[n] = first - second, z[1] = z[n + 1] = 0;
    } else {
      z[0] = (first + second) / 2, z[1] = (first - second) / 2;
    }
    blend<Real>(z, n, factors, forward ? 1 : -1);
  }
}

// The processor does not foresee jumps from row to row, so rows are asked for this far ahead.
constexpr size_t kRowsAhead = 16;

FBDF2_INLINE void prefetch_run(const char* run, size_t bytes) {
  for (size_t i = 0; i < bytes; i += kCacheLine) prefetch(run + i);
  prefetch(run + bytes - 1);
}

// Takes as many rows at once as fill a cache line of the buffer.
template <size_t kBytes, bool kToBuffer>
FBDF2_INLINE void transpose_strip(Strip s, char* buffer, size_t buffer_stride) {
  constexpr size_t kRows = kCacheLine / kBytes;
  char* row = static_cast<char*>(s.values);
  const size_t pitch = s.stride * kBytes;
  for (size_t i = 0; i < s.rows; i += kRows, row += kRows * pitch, buffer += kCacheLine) {
    for (size_t k = kRowsAhead; k < kRowsAhead + kRows && i + k < s.rows; ++k) {
      prefetch_run(row + k * pitch, s.columns * kBytes);
    }
    const bool whole = i + kRows <= s.rows;
    for (size_t j = 0; j < s.columns; ++j) {
      char *own = row + j * kBytes, *line = buffer + j * buffer_stride * kBytes;
#define FBDF2_COPY(count)                                      \
  for (size_t k = 0; k < count; ++k) {                         \
    char *a = own + k * pitch, *b = line + k * kBytes;         \
    std::memcpy(kToBuffer ? b : a, kToBuffer ? a : b, kBytes); \
  }
      if (whole) FBDF2_COPY(kRows) else FBDF2_COPY(s.rows - i)
#undef FBDF2_COPY
    }
  }
}

}  // namespace

Mirror::Mirror(size_t n, bool single) : n_(n), single_(single) {
  if (n == 0 || n % 2) throw std::invalid_argument("only an even row can be read as complex");
  // (1 − i·exp(−2πik/n))/2 parts the even points from the odd and shifts the odd ones into place.
  for (size_t k = 0; k <= n / 4; ++k)
    doubles_.insert(doubles_.end(), 2, (1 - std::sin(2 * kPi * k / n)) / 2);
  for (size_t k = 0; k <= n / 4; ++k) {
    const double imag = -std::cos(2 * kPi * k / n) / 2;
    doubles_.insert(doubles_.end(), {-imag, imag});
  }
  if (single) singles_.assign(doubles_.begin(), doubles_.end());
}

void Mirror::apply(void* values, size_t rows, bool forward) const {
  const void* factors = single_ ? static_cast<const void*>(singles_.data()) : doubles_.data();
  in_precision(single_, [&](auto zero) {
    using Real = decltype(zero);
    simd<mirror_rows<Real>>(static_cast<Real*>(values), n_, rows, static_cast<const Real*>(factors),
                            forward);
  });
}

void transpose(const Strip& strip, void* buffer, size_t buffer_stride, bool to_buffer) {
  in_precision(strip.single, [&](auto zero) {
    constexpr size_t kBytes = 2 * sizeof(zero);
    char* bytes = static_cast<char*>(buffer);
    if (to_buffer) return simd<transpose_strip<kBytes, true>>(strip, bytes, buffer_stride);
    simd<transpose_strip<kBytes, false>>(strip, bytes, buffer_stride);
  });
}

void fetch(const Strip& strip) {
  const size_t number = bytes_of(2, strip.single);
  for (size_t i = 0; i < strip.rows; ++i) {
    prefetch_run(static_cast<char*>(strip.values) + i * strip.stride * number,
                 strip.columns * number);
  }
}

}  // namespace fbdf2
