// The fused loops of conjugate gradients, for Newton's method. Every array holds `size` values.
#pragma once

#include "support/simd.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// values ← values·factor.
void multiply(Team& team, size_t size, double* values, const double* factor);

// Turns `image` from the spectrum of F″·direction into the Jacobian times the direction:
// image ← mobility·(image − constant·direction) + diagonal·direction. Returns Σ
// metric·direction·image.
double finish_product(Team& team, size_t size, double constant, const double* mobility,
                      const double* diagonal, const double* metric, const double* direction,
                      double* image);

// solution += length·direction and residual −= length·image. Then image ← residual/diagonal, and
// the result is Σ metric·residual·image.
double descend(Team& team, size_t size, double length, const double* direction,
               const double* diagonal, const double* metric, double* solution, double* residual,
               double* image);

}  // namespace fbdf2
