#include "fields/fields.hpp"

#include <algorithm>
#include <limits>

#include "memory/weights.hpp"

namespace fbdf2 {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

template <int kCount, bool kAdd>
FBDF2_INLINE void combine_group(const double* weights, const double* const* arrays, size_t offset,
                                size_t length, const double* partial, double* out) {
  double weight[kCount];
  const double* array[kCount];
  for (int j = 0; j < kCount; ++j) weight[j] = weights[j], array[j] = arrays[j] + offset;
#pragma omp simd
  for (size_t i = 0; i < length; ++i) {
    double sum = weight[0] * array[0][i];
    for (int j = 1; j < kCount; ++j) sum += weight[j] * array[j][i];
    out[i] = kAdd ? partial[i] + sum : sum;
  }
}

// Writes `out` only with the last group of arrays, so that it may be one of them.
FBDF2_INLINE void combine_tile(const Combination& c, size_t offset, size_t length, double* out) {
  alignas(64) double partial[kTile];
  size_t j = (c.count - 1) % 4 + 1;
  double* first = j == c.count ? out : partial;
  if (j == 1) combine_group<1, false>(c.weights, c.arrays, offset, length, nullptr, first);
  if (j == 2) combine_group<2, false>(c.weights, c.arrays, offset, length, nullptr, first);
  if (j == 3) combine_group<3, false>(c.weights, c.arrays, offset, length, nullptr, first);
  if (j == 4) combine_group<4, false>(c.weights, c.arrays, offset, length, nullptr, first);
  for (; j < c.count; j += 4) {
    combine_group<4, true>(c.weights + j, c.arrays + j, offset, length, partial,
                           j + 4 == c.count ? out : partial);
  }
}

// Horner's rule in two parts: the five lowest coefficients, all that a quartic has, run fused
// into the caller's loop, and higher ones are summed beforehand, a tile at a time.
struct Horner {
  FBDF2_INLINE explicit Horner(const Polynomial& p) : polynomial(p), long_tail(p.count > 5) {
    for (size_t k = 0; k < 5; ++k) c[k] = k < p.count ? p.coefficients[k] : 0;
    for (size_t i = 0; i < kTile; ++i) tail[i] = c[4];
  }

  FBDF2_INLINE void start_tile(const double* x, size_t length) {
    if (!long_tail) return;
    for (size_t i = 0; i < length; ++i) tail[i] = 0;
    for (size_t k = polynomial.count; k-- > 4;) {
      const double coefficient = polynomial.coefficients[k];
      for (size_t i = 0; i < length; ++i) tail[i] = tail[i] * x[i] + coefficient;
    }
  }

  FBDF2_INLINE double operator()(size_t i, double x) const {
    return (((tail[i] * x + c[3]) * x + c[2]) * x + c[1]) * x + c[0];
  }

  const Polynomial polynomial;
  const bool long_tail;
  double c[5];
  alignas(64) double tail[kTile];
};

FBDF2_CLONED void combine_range(Combination c, double* out, size_t begin, size_t end) {
  for (size_t offset = begin; offset < end; offset += kTile) {
    combine_tile(c, offset, tile_length(offset, end), out + offset);
  }
}

FBDF2_CLONED void force_range(Combination c, double* x, Polynomial polynomial, double shift,
                              const double* old, double* force, size_t begin, size_t end) {
  Horner horner(polynomial);
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
    combine_tile(c, offset, length, x + offset);
    horner.start_tile(x + offset, length);
#pragma omp simd
    for (size_t i = 0; i < length; ++i) {
      force[offset + i] = horner(i, x[offset + i]) + shift * old[offset + i];
    }
  }
}

FBDF2_CLONED void recombine_range(const double* matrix, size_t sources, size_t targets,
                                  double* const* arrays, double* const* copies, size_t begin,
                                  size_t end) {
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
    for (size_t j = 0; j < sources; ++j) {
      for (size_t i = 0; i < length; ++i) copies[j][i] = arrays[j][offset + i];
    }
    for (size_t l = 0; l < targets; ++l) {
      combine_tile({matrix + l * sources, copies, sources}, 0, length, arrays[l] + offset);
    }
  }
}

FBDF2_CLONED double inner_range(const double* metric, const double* a, const double* b,
                                size_t begin, size_t end) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = begin; i < end; ++i) sum += metric[i] * a[i] * b[i];
  return sum;
}

FBDF2_CLONED void solve_range(LinearStep s, double* spectrum, double* w, size_t begin, size_t end) {
#pragma omp simd
  for (size_t i = begin; i < end; ++i) {
    const double m = s.mobility[i], l = s.linear[i], old = s.old[i];
    const double difference =
        -(s.rest[i] + m * (l * old + spectrum[i])) / (s.B0 + m * (l + s.shift));
    w[i] = difference;
    spectrum[i] = s.scale * (old + difference);
  }
}

FBDF2_CLONED Sweep sweep_range(const double* g, double* kept, double* x, const double* last,
                               const double* second_last, size_t begin, size_t end) {
  double low = kInfinity, high = -kInfinity, largest = 0;
  double square = 0, with_last = 0, with_second_last = 0;
#pragma omp simd reduction(min : low) reduction(max : high, largest) \
    reduction(+ : square, with_last, with_second_last)
  for (size_t i = begin; i < end; ++i) {
    const double value = g[i], r = value - x[i], magnitude = r > -r ? r : -r;
    with_last += r * last[i];
    with_second_last += r * second_last[i];
    kept[i] = value;
    x[i] = r;
    low = low < value ? low : value;
    high = high > value ? high : value;
    largest = largest > magnitude ? largest : magnitude;
    square += r * r;
  }
  return {low, high, largest, square, with_last, with_second_last};
}

FBDF2_CLONED Survey survey_range(const double* x, const double* old, double centre,
                                 Polynomial polynomial, size_t begin, size_t end) {
  Horner horner(polynomial);
  Survey total{};
  // Summing by tiles also keeps rounding errors from piling up on large grids.
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
    horner.start_tile(x + offset, length);
    double potential = 0, first = 0, second = 0, change = 0;
#pragma omp simd reduction(+ : potential, first, second, change)
    for (size_t i = 0; i < length; ++i) {
      const double value = x[offset + i], off = value - centre, moved = value - old[offset + i];
      potential += horner(i, value);
      first += off;
      second += off * off;
      change += moved * moved;
    }
    total += {potential, first, second, change};
  }
  return total;
}

FBDF2_CLONED double advance_range(const double* old, const double* w, const double* stiffness,
                                  double* spectrum, size_t begin, size_t end) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t i = begin; i < end; ++i) {
    const double value = spectrum[i] = old[i] + w[i];
    sum += stiffness[i] * value * value;
  }
  return sum;
}

// Looks at `run` values in every `stride`.
FBDF2_CLONED void errors_range(const double* weights, const double* const* levels, size_t count,
                               const double* offsets, size_t first, const double* x, size_t run,
                               size_t stride, size_t begin, size_t end, double* sums) {
  alignas(64) double guess[kTile];
  for (size_t offset = begin; offset < end; offset += stride) {
    const size_t length = end - offset < run ? end - offset : run;
    for (size_t p = first; p < count; ++p) {
      const double shift = offsets[p - first];
      combine_tile({weights + p * count, levels, p + 1}, offset, length, guess);
      double sum = 0;
#pragma omp simd reduction(+ : sum)
      for (size_t i = 0; i < length; ++i) {
        const double miss = x[offset + i] - guess[i] - shift;
        sum += miss * miss;
      }
      sums[p] += sum;
    }
  }
}

}  // namespace

void Sweep::operator+=(const Sweep& other) {
  low = std::min(low, other.low);
  high = std::max(high, other.high);
  largest = std::max(largest, other.largest);
  square += other.square;
  with_last += other.with_last;
  with_second_last += other.with_second_last;
}

void Survey::operator+=(const Survey& other) {
  potential += other.potential;
  first += other.first;
  second += other.second;
  change += other.change;
}

void combine(Team& team, size_t size, Combination combination, double* out) {
  team.split(size, 1, [&](size_t, size_t begin, size_t end) {
    combine_range(combination, out, begin, end);
  });
}

void combine_and_force(Team& team, size_t size, Combination combination, double* x,
                       Polynomial polynomial, double shift, const double* old, double* force) {
  team.split(size, 1, [&](size_t, size_t begin, size_t end) {
    force_range(combination, x, polynomial, shift, old, force, begin, end);
  });
}

void recombine(Team& team, size_t size, const double* matrix, size_t sources, size_t targets,
               double* const* arrays) {
  const size_t tile = std::min(size, kTile);
  std::vector<double> scratch(team.pieces(size) * sources * tile);
  std::vector<double*> copies(team.pieces(size) * sources);
  for (size_t j = 0; j < copies.size(); ++j) copies[j] = scratch.data() + j * tile;
  team.split(size, 1, [&](size_t piece, size_t begin, size_t end) {
    recombine_range(matrix, sources, targets, arrays, &copies[piece * sources], begin, end);
  });
}

double inner(Team& team, size_t size, const double* metric, const double* a, const double* b) {
  return team.reduce(
      size, [&](size_t begin, size_t end) { return inner_range(metric, a, b, begin, end); });
}

void solve_linear(Team& team, size_t size, const LinearStep& step, double* spectrum, double* w) {
  team.split(size, 1,
             [&](size_t, size_t begin, size_t end) { solve_range(step, spectrum, w, begin, end); });
}

Sweep record_sweep(Team& team, size_t size, const double* g, double* kept, double* x,
                   const double* last, const double* second_last) {
  return team.reduce(size, [&](size_t begin, size_t end) {
    return sweep_range(g, kept, x, last, second_last, begin, end);
  });
}

Survey survey(Team& team, size_t size, const double* x, const double* old, double centre,
              Polynomial polynomial) {
  return team.reduce(size, [&](size_t begin, size_t end) {
    return survey_range(x, old, centre, polynomial, begin, end);
  });
}

double advance_spectrum(Team& team, size_t size, const double* old, const double* w,
                        const double* stiffness, double* spectrum) {
  return team.reduce(size, [&](size_t begin, size_t end) {
    return advance_range(old, w, stiffness, spectrum, begin, end);
  });
}

std::vector<double> extrapolation_errors(Team& team, size_t size, const double* times,
                                         const double* const* levels, size_t count, double t,
                                         const double* x, const double* means, size_t first,
                                         size_t thinning) {
  std::vector<double> weights(count * count), offsets(count - first, means[0]);
  for (size_t p = first; p < count; ++p) {
    lagrange_weights(times, p + 1, t, &weights[p * count]);
    for (size_t j = 0; j <= p; ++j) offsets[p - first] -= weights[p * count + j] * means[j + 1];
  }
  // Runs that are no multiple of a usual row length sample every column.
  const size_t run = thinning > 1 ? 120 : kTile;
  const size_t stride = run * std::clamp<size_t>(thinning, 1, 1 << 20);
  std::vector<double> sums(team.pieces(size) * count);
  team.split(size, 1, [&](size_t piece, size_t begin, size_t end) {
    errors_range(weights.data(), levels, count, offsets.data(), first, x, run, stride, begin, end,
                 sums.data() + piece * count);
  });
  for (size_t i = count; i < sums.size(); ++i) sums[i % count] += sums[i];
  offsets.insert(offsets.begin(), sums.begin() + first, sums.begin() + count);
  return offsets;
}

}  // namespace fbdf2
