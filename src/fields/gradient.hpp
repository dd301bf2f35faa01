// Gradients and divergences of spectra, and the pointwise fluxes between them.
#pragma once

#include <vector>

#include "support/simd.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// What a derivative along one axis multiplies each index of that axis by. If `imaginary`, the
// factor is i times that, and the spectrum's last axis holds real and imaginary parts in turn.
struct Slopes {
  std::vector<double> values;
  bool imaginary;
};

class Derivatives {
 public:
  explicit Derivatives(const std::vector<Slopes>& axes);

  size_t axes() const { return axes_.size(); }
  size_t size() const { return size_; }

  // components[i] = factor·∂ᵢ spectrum.
  void gradient(Team& team, double factor, const double* spectrum, double* const* components) const;

  // out = factor·Σ ∂ᵢ components[i]. It is minus the adjoint of the gradient.
  void divergence(Team& team, double factor, const double* const* components, double* out) const;

 private:
  template <class Body>
  void each_row(Team& team, Body body) const;

  std::vector<Slopes> axes_;
  size_t size_;
};

// Replaces p = ∇φ, of 1 to 3 components, by a thin film's F′(p). That is (|p|² − 1)·p with slope
// selection, and −p/(1 + |p|²) without. Returns the sum of the traces of F″(p).
double film_flux(Team& team, size_t size, bool slope_selection, double* const* components,
                 size_t count);

// The sum of a thin film's F(p) over the points: (|p|² − 1)²/4, or −½·ln(1 + |p|²).
double film_density(Team& team, size_t size, bool slope_selection, const double* const* components,
                    size_t count);

// Multiplies each component by max(weight, 0), or by 0 where the weight is NaN. Returns the sum of
// these factors.
double weigh(Team& team, size_t size, const double* weight, double* const* components,
             size_t count);

// out += symbol·values.
void add_product(Team& team, size_t size, const double* symbol, const double* values, double* out);

}  // namespace fbdf2
