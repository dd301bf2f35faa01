// The weights of the variable-step FBDF2 formula, free of cancellation.
#pragma once

#include <cstddef>
#include <vector>

namespace fbdf2 {

// What a kernel K makes of one mesh interval of length τ and midpoint m:
// a = (1/τ) ∫ K ds and η = (2/τ²) ∫ (s − m) K ds.
struct Moments {
  double a, eta;
};

// The Caputo kernel ω_{1−α}(t) = t⁻ᵅ/Γ(1−α), for 0 < α ≤ 1.
class PowerKernel {
 public:
  explicit PowerKernel(double alpha);

  // The moments of an interval that ends `gap` before the present.
  Moments moments(double tau, double gap) const;

 private:
  double alpha_, gamma_2_;  // Γ(2−α)
};

// The kernels exp(−rate·t) on an interval of length τ that ends at the present.
struct ExponentialMoments {
  // The rates must ascend.
  void compute(const std::vector<double>& rates, double tau);

  std::vector<double> a, eta, decay, loss;  // decay = exp(−rate·τ) = 1 − loss
};

// The weight â of the difference over interval k, from its moments and the η of interval k − 1.
// `ratio` is r_k, 0 for the first interval, and `next_ratio` is r_{k+1}.
class DifferenceWeight {
 public:
  DifferenceWeight(double ratio, double next_ratio)
      : own_(1 / (1 + next_ratio)), before_(ratio > 0 ? 1 / (ratio * (1 + ratio)) : 0) {}

  double operator()(Moments own, double eta_before) const {
    return own.a - own_ * own.eta + before_ * eta_before;
  }

 private:
  double own_, before_;
};

// The weights of the two newest differences at level n.
struct NewestWeights {
  double B0, B1, a_hat0, a_hat1;
};

// Takes τ_n, τ_{n−1} and τ_{n−2}, with 0 for steps before the first.
NewestWeights newest_weights(const PowerKernel& kernel, double alpha, double tau, double tau_1,
                             double tau_2);

// Fills a, η, â and B of level n by lag, from the n + 1 levels t.
void level_weights(double alpha, const double* t, std::size_t n, double* a, double* eta,
                   double* a_hat, double* B);

// The weights with which values at `count` distinct nodes interpolate at x.
void lagrange_weights(const double* nodes, std::size_t count, double x, double* weights);

}  // namespace fbdf2
