// Sums of arrays and polynomials, which the fused loops take in unevaluated.
#pragma once

#include "support/pack.hpp"
#include "support/precision.hpp"

namespace fbdf2 {

// constant + Σ weights[j]·arrays[j].
struct Combination {
  const double* weights;
  const void* const* arrays;
  size_t count;
  double constant;
  bool single;  // the precision of the arrays, and of the result

  template <class Real, size_t N>
  FBDF2_INLINE Pack<Real, N> value(Place<N> at) const {
    Pack<Real, N> sum = static_cast<Real>(constant);
    for (size_t j = 0; j < count; ++j) {
      const Real* array = static_cast<const Real*>(arrays[j]);
      at.ask_ahead(array);
      sum = sum + static_cast<Real>(weights[j]) * at(array);
    }
    return sum;
  }
};

// Σ coefficients[i]·xⁱ, by Horner's rule.
struct Polynomial {
  const double* coefficients;
  size_t count;

  template <size_t N>
  FBDF2_INLINE Pack<double, N> operator()(const Pack<double, N>& x) const {
    if (count == 0) return 0;
    Pack<double, N> value = coefficients[count - 1];
    for (size_t k = count - 1; k-- > 0;) value = value * x + coefficients[k];
    return value;
  }
};

}  // namespace fbdf2
