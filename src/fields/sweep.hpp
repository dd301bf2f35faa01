// The three loops of a sweep x → g of the fixed point: the force, the linear solve and the record.
//
// In double precision x and g are fields. In single precision they are increments from the old
// level, in some unit, so that rounding is relative to the change and not to the field.
#pragma once

#include "fields/expressions.hpp"
#include "support/symbol.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// x = guess, and force = polynomial(φ) + shift·old, where φ is x or else old + unit·x.
struct Force {
  Combination guess;
  void* x;
  Polynomial polynomial;
  double shift, unit;
  const double* old;
};

// Finds `count` values of the force, from the point `begin` on.
void find_force(Team& team, const Force& force, size_t begin, size_t count, void* out);

// The linear part of a step in transform space, for the difference w from the `old` level:
// B₀·w + rest = −mobility·(linear·(old + w) + shift·w + force_unit·force).
struct LinearStep {
  double B0, shift, force_unit, scale;
  const double *rest, *old;
  Symbol mobility, linear;
  bool single;
};

// Solves for w, and replaces the force in `spectrum` by scale·(old + w), or in single by scale·w.
void solve_linear(Team& team, size_t size, const LinearStep& step, void* spectrum, double* w);

// Where a sweep keeps g, and the residual r = g − x in place of x.
struct Record {
  void *kept, *x;
  const void* earlier[2];  // residuals
  size_t earlier_count;
  bool single;
};

// The extremes of g and r, the sum of g, and r's products with itself and the earlier residuals.
struct Findings {
  Range image, residual;
  double total = 0, products[3] = {};
  void operator+=(const Findings& other);
};

// Records `count` values of g, from the point `begin` on.
Findings record_sweep(Team& team, const Record& record, size_t begin, size_t count, const void* g);

}  // namespace fbdf2
