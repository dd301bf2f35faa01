// The fused loops of the nonlinear solve. Every array holds `size` values.
#pragma once

#include <vector>

#include "support/simd.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// Σ weights[j]·arrays[j], of at least one array.
struct Combination {
  const double* weights;
  const double* const* arrays;
  size_t count;
};

// Σ coefficients[i]·xⁱ.
struct Polynomial {
  const double* coefficients;
  size_t count;
};

// out = combination. `out` may be one of its arrays.
void combine(Team& team, size_t size, Combination combination, double* out);

// x = combination, and force = polynomial(x) + shift·old.
void combine_and_force(Team& team, size_t size, Combination combination, double* x,
                       Polynomial polynomial, double shift, const double* old, double* force);

// arrays[i] = Σ_{j < sources} matrix[i][j]·arrays[j] for all i < targets, at once and in place.
void recombine(Team& team, size_t size, const double* matrix, size_t sources, size_t targets,
               double* const* arrays);

// Σ metric·a·b.
double inner(Team& team, size_t size, const double* metric, const double* a, const double* b);

// The linear part of a step in transform space, for the difference w from the `old` level:
// B₀·w + rest = −mobility·(linear·(old + w) + shift·w + force).
struct LinearStep {
  double B0, shift, scale;
  const double *rest, *mobility, *linear, *old;
};

// Solves for w, and replaces the force in `spectrum` by scale·(old + w).
void solve_linear(Team& team, size_t size, const LinearStep& step, double* spectrum, double* w);

// What one sweep x → g did: the extremes of g, and of its residual r = g − x the largest
// magnitude and the products with itself and with the two residuals before.
struct Sweep {
  double low, high, largest, square, with_last, with_second_last;
  void operator+=(const Sweep& other);
};

// Copies g to `kept` and replaces x by the residual.
Sweep record_sweep(Team& team, size_t size, const double* g, double* kept, double* x,
                   const double* last, const double* second_last);

// Sums of polynomial(x), x − centre, (x − centre)² and (x − old)².
struct Survey {
  double potential, first, second, change;
  void operator+=(const Survey& other);
};
Survey survey(Team& team, size_t size, const double* x, const double* old, double centre,
              Polynomial polynomial);

// Sets spectrum = old + w and returns Σ stiffness·spectrum².
double advance_spectrum(Team& team, size_t size, const double* old, const double* w,
                        const double* stiffness, double* spectrum);

// How the polynomials through the first `first` + 1, …, `count` levels miss x at t. `means` are
// those of x and then of the levels. The result has the sums of squares of the misses less their
// means, and then those means. Only one value in about `thinning` is looked at.
std::vector<double> extrapolation_errors(Team& team, size_t size, const double* times,
                                         const double* const* levels, size_t count, double t,
                                         const double* x, const double* means, size_t first,
                                         size_t thinning);

}  // namespace fbdf2
