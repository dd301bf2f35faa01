// The loops of the history over its arrays, which are all of one precision.
#pragma once

#include <vector>

#include "support/symbol.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// One array's part in a pass: P += gain·entering − loss·P for a mode, then rest += weight·P.
// A factor 1 − loss would be rounded, and on a uniform mesh that error would add up.
struct Term {
  void* values;
  double loss, gain, weight;
};

// rest = newest_weight·newest + Σ weight·P, in one visit of each array.
struct Pass {
  const Term* terms;  // the differences, which are only read, and then the modes
  size_t differences, count;
  const void* newest;
  double newest_weight;
  const void* entering;  // null leaves the modes as they are
  const Symbol* metric;  // if not null, asks for the product ⟨P, newest⟩ of each term
  double probe_size;     // a bound on |metric·newest|, which keeps single precision in its range
  double* rest;
  bool single;
};

// Sets `products` to one for each term.
void run_pass(Team& team, size_t size, const Pass& pass, std::vector<double>& products);

// A new difference w, its place among the arrays, and what it is multiplied with.
struct Weighing {
  const double* w;
  void* copy;
  const Symbol* metric;  // if null, w is only copied
  const double* rest;
  const Term* terms;
  size_t count;
  bool single;
};

// The products of w with itself and with rest + Σ weight·P.
struct Products {
  double square, with_past;
  void operator+=(const Products& other) {
    square += other.square;
    with_past += other.with_past;
  }
};

Products copy_and_weigh(const Weighing& weighing, size_t begin, size_t end);

}  // namespace fbdf2
