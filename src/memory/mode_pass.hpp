// The loops of the history over its arrays.
#pragma once

#include "support/simd.hpp"

namespace fbdf2 {

// One array's part in a pass: P += gain·entering − loss·P for a mode, then rest += weight·P.
// A factor 1 − loss would be rounded, and on a uniform mesh that error would add up.
struct Term {
  double* values;
  double loss, gain, weight;
};

// rest = newest_weight·newest + Σ weight·P, in one visit of each array.
struct Pass {
  const Term* terms;  // the differences, which are only read, and then the modes
  size_t differences, count;
  const double* newest;
  double newest_weight;
  const double* entering;  // null leaves the modes as they are
  const double* metric;    // if not null, adds ⟨P, newest⟩ to the product of each term
  double* rest;
};

void run_pass(const Pass& pass, size_t begin, size_t end, double* products);

// The products of a new difference w with itself and with rest + Σ weight·P.
struct Products {
  double square, with_past;
  void operator+=(const Products& other) {
    square += other.square;
    with_past += other.with_past;
  }
};

Products copy_and_weigh(const double* w, const double* metric, const double* rest,
                        const Term* terms, size_t count, double* copy, size_t begin, size_t end);

}  // namespace fbdf2
