// One iteration on a step's equation B₀·w + history_term + drift(old + w) = 0, in transform space.
#pragma once

#include <vector>

#include "support/simd.hpp"
#include "support/team.hpp"

namespace fbdf2 {

struct Relaxation {
  double B0;
  const double *history_term, *old;
  const double* approximation;  // a symbol that stands in for the drift's derivative
  const double* weights;        // of the inner product
};

// A symbol a·first + b·second.
struct Blend {
  double a, b;
};

// Sets out = typical, but lets b·second cancel no more than half of B₀ + a·first: a mean curvature
// can be negative at a stable state. Returns the least ratio of B₀ + least to B₀ + out.
double approximate(Team& team, size_t size, double B0, const double* first, const double* second,
                   Blend typical, Blend least, double* out);

// Solves with drift(x) + approximation·(old + w − x) in place of the drift. Replaces `drift` by w,
// and sets residual = old + w − x. Returns |x − last_x|², and the residual's products with itself
// and with `count` earlier ones.
std::vector<double> relax(Team& team, size_t size, const Relaxation& step, const double* x,
                          const double* last_x, double* drift, double* residual,
                          const double* const* earlier, size_t count);

// Anderson's weights, of sum 1, that make the mixed residual least. products[i] begins with the
// products of residual i with itself and with the older ones, the newest first.
std::vector<double> mixing_weights(std::vector<std::vector<double>> products);

}  // namespace fbdf2
