#include "memory/mode_pass.hpp"

namespace fbdf2 {
namespace {

// What the terms of a pass share on one tile.
struct Tile {
  size_t offset, length;
  const double *entering, *probe;  // probe = metric·newest
  double* rest;
};

// Taking several arrays at once saves loads and stores of everything else.
template <int kCount, bool kUpdate, bool kProbe>
FBDF2_INLINE void visit_group(const Term* terms, const Tile& tile, double* products) {
  double *values[kCount], loss[kCount], gain[kCount], weight[kCount];
  for (int l = 0; l < kCount; ++l) {
    values[l] = terms[l].values + tile.offset;
    loss[l] = terms[l].loss;
    gain[l] = terms[l].gain;
    weight[l] = terms[l].weight;
  }
  const double *entering = tile.entering, *probe = tile.probe;
  double* rest = tile.rest;
  const size_t length = tile.length;
  double p0 = 0, p1 = 0, p2 = 0, p3 = 0;
#pragma omp simd reduction(+ : p0, p1, p2, p3)
  for (size_t i = 0; i < length; ++i) {
    double sum = rest[i];
    const double w = kUpdate ? entering[i] : 0, v = kProbe ? probe[i] : 0;
#define FBDF2_VISIT(l, product)                                                   \
  if constexpr (l < kCount) {                                                     \
    double value = values[l][i];                                                  \
    if constexpr (kUpdate) values[l][i] = value += gain[l] * w - loss[l] * value; \
    if constexpr (kProbe) product += value * v;                                   \
    sum += weight[l] * value;                                                     \
  }
    FBDF2_VISIT(0, p0)
    FBDF2_VISIT(1, p1)
    FBDF2_VISIT(2, p2)
    FBDF2_VISIT(3, p3)
#undef FBDF2_VISIT
    rest[i] = sum;
  }
  const double found[] = {p0, p1, p2, p3};
  for (int l = 0; kProbe && l < kCount; ++l) products[l] += found[l];
}

template <bool kUpdate, bool kProbe>
FBDF2_INLINE void visit(const Term* terms, size_t l, size_t end, const Tile& tile,
                        double* products) {
  for (; l + 4 <= end; l += 4) visit_group<4, kUpdate, kProbe>(terms + l, tile, products + l);
  for (; l + 2 <= end; l += 2) visit_group<2, kUpdate, kProbe>(terms + l, tile, products + l);
  if (l < end) visit_group<1, kUpdate, kProbe>(terms + l, tile, products + l);
}

template <bool kProbe>
FBDF2_INLINE void visit_tiles(const Pass& pass, size_t begin, size_t end, double* products) {
  alignas(64) double probe[kTile];
  for (size_t offset = begin; offset < end; offset += kTile) {
    const Tile tile{offset, tile_length(offset, end),
                    pass.entering ? pass.entering + offset : nullptr, probe, pass.rest + offset};
    const double *newest = pass.newest + offset, newest_weight = pass.newest_weight;
#pragma omp simd
    for (size_t i = 0; i < tile.length; ++i) {
      tile.rest[i] = newest_weight * newest[i];
      if constexpr (kProbe) probe[i] = pass.metric[offset + i] * newest[i];
    }
    const size_t only_read = pass.entering ? pass.differences : pass.count;
    visit<false, kProbe>(pass.terms, 0, only_read, tile, products);
    visit<true, kProbe>(pass.terms, only_read, pass.count, tile, products);
  }
}

FBDF2_CLONED void pass_range(const Pass& pass, size_t begin, size_t end, double* products) {
  if (pass.metric) {
    visit_tiles<true>(pass, begin, end, products);
  } else {
    visit_tiles<false>(pass, begin, end, products);
  }
}

FBDF2_CLONED Products weigh_range(const double* w, const double* metric, const double* rest,
                                  const Term* terms, size_t count, double* copy, size_t begin,
                                  size_t end) {
  alignas(64) double weighted[kTile];
  double square = 0, with_past = 0;
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
#pragma omp simd reduction(+ : square, with_past)
    for (size_t i = 0; i < length; ++i) {
      const double value = copy[offset + i] = w[offset + i];
      weighted[i] = metric[offset + i] * value;
      square += weighted[i] * value;
      with_past += weighted[i] * rest[offset + i];
    }
    for (size_t l = 0; l < count; ++l) {
      const double* values = terms[l].values + offset;
      double product = 0;
#pragma omp simd reduction(+ : product)
      for (size_t i = 0; i < length; ++i) product += weighted[i] * values[i];
      with_past += terms[l].weight * product;
    }
  }
  return {square, with_past};
}

}  // namespace

void run_pass(const Pass& pass, size_t begin, size_t end, double* products) {
  pass_range(pass, begin, end, products);
}

Products copy_and_weigh(const double* w, const double* metric, const double* rest,
                        const Term* terms, size_t count, double* copy, size_t begin, size_t end) {
  return weigh_range(w, metric, rest, terms, count, copy, begin, end);
}

}  // namespace fbdf2
