#include "weights.hpp"

#include <cmath>

#include "simd.hpp"

namespace fbdf2 {

PowerKernel::PowerKernel(double alpha) : alpha_(alpha), gamma_2_(std::tgamma(2 - alpha)) {}

Moments PowerKernel::moments(double tau, double gap) const {
  const double alpha = alpha_;
  if (gap == 0) {
    const double a = std::pow(tau, -alpha) / gamma_2_;
    return {a, a * alpha / (2 - alpha)};
  }
  if (alpha == 1) return {0, 0};

  const double distance = gap + tau / 2, x = tau / 2 / distance;
  if (x <= 0.5) {
    // Far from the present the closed forms cancel, but the binomial series of the kernel about
    // the midpoint has only positive terms: the even ones make a and the odd ones η.
    double a = 0, eta = 0, term = 1;
    for (int m = 0; term > 1e-17 * eta; m += 2) {
      a += term / (m + 1);
      term *= x * (alpha + m) / (m + 1);
      eta += term / (m + 3);
      term *= x * (alpha + m + 1) / (m + 2);
    }
    const double kernel = std::pow(distance, -alpha) * (1 - alpha) / gamma_2_;
    return {kernel * a, kernel * eta};
  }

  // Near the present, closed forms in ∫_q^1 u^(p−1) du. η is first integrated by parts, which
  // draws out its factor α.
  const double far = gap + tau, q = gap / far, log_q = std::log(q);
  const auto integral = [=](double p) { return -std::expm1(p * log_q) / p; };
  const double a = std::pow(far, -alpha) * (1 - alpha) / gamma_2_ * (far / tau);
  const double parabola =
      (1 + q) * integral(1 - alpha) - integral(2 - alpha) - q * integral(-alpha);
  return {a * integral(1 - alpha), a * alpha * (far / tau) * parabola};
}

namespace {

// For z = rate·τ < 1 the closed forms cancel. With y = z/2, a = e⁻ʸ·S(y) and η = e⁻ʸ·S′(y) for
// S = sinh(y)/y = Σ y²ʲ/(2j+1)!, and e⁻ʸ = S + y·S′ − y·S.
FBDF2_CLONED void moments_by_series(const double* rates, double tau, size_t count, double* a,
                                    double* eta, double* decay, double* loss) {
  constexpr double inverse_factorial[] = {
      1.,           1. / 6,        1. / 120,        1. / 5040,
      1. / 362880., 1. / 39916800, 1. / 6227020800, 1. / 1307674368000};
#pragma omp simd
  for (size_t l = 0; l < count; ++l) {
    const double y = rates[l] * tau / 2;
    double even = 0, odd = 0;
    for (int j = 7; j >= 1; --j) {
      even = even * (y * y) + inverse_factorial[j];
      odd = odd * (y * y) + 2 * j * inverse_factorial[j];
    }
    const double S = 1 + even * y * y, slope = odd * y, half_decay = S + y * (slope - S);
    a[l] = half_decay * S;
    eta[l] = half_decay * slope;
    loss[l] = 2 * y * a[l];
    decay[l] = 1 - loss[l];
  }
}

}  // namespace

void ExponentialMoments::compute(const std::vector<double>& rates, double tau) {
  for (auto* column : {&a, &eta, &decay, &loss}) column->resize(rates.size());
  size_t slow = rates.size();
  for (; slow > 0 && rates[slow - 1] * tau >= 1; --slow) {
    const size_t l = slow - 1;
    const double z = rates[l] * tau;
    decay[l] = std::exp(-z);
    loss[l] = 1 - decay[l];
    a[l] = loss[l] / z;
    eta[l] = a[l] - 2 * (a[l] - decay[l]) / z;
  }
  moments_by_series(rates.data(), tau, slow, a.data(), eta.data(), decay.data(), loss.data());
}

NewestWeights newest_weights(const PowerKernel& kernel, double alpha, double tau, double tau_1,
                             double tau_2) {
  const Moments newest = kernel.moments(tau, 0);
  if (tau_1 == 0) return {newest.a, 0, newest.a, 0};

  const double r = tau / tau_1;
  const Moments before = kernel.moments(tau_1, tau);
  const double eta_2 = tau_2 > 0 ? kernel.moments(tau_2, tau + tau_1).eta : 0;
  const double a_hat1 = DifferenceWeight(tau_2 > 0 ? tau_1 / tau_2 : 0, r)(before, eta_2);
  const double from_before = before.eta / (r * (1 + r)), local = newest.eta * r / (1 + r);
  return {newest.a + local + from_before, a_hat1 - local * r,
          newest.a * (1 - alpha) / (2 - alpha) + from_before, a_hat1};
}

void level_weights(double alpha, const double* t, std::size_t n, double* a, double* eta,
                   double* a_hat, double* B) {
  if (n == 0) return;
  const PowerKernel kernel(alpha);
  const auto tau = [=](std::size_t lag) { return lag < n ? t[n - lag] - t[n - lag - 1] : 0; };
  for (std::size_t lag = n; lag-- > 0;) {
    const Moments own = kernel.moments(tau(lag), t[n] - t[n - lag]);
    a[lag] = own.a;
    eta[lag] = own.eta;
    if (lag < 2) continue;
    const bool first = lag + 1 == n;
    const DifferenceWeight weight(first ? 0 : tau(lag) / tau(lag + 1), tau(lag - 1) / tau(lag));
    B[lag] = a_hat[lag] = weight(own, first ? 0 : eta[lag + 1]);
  }
  const NewestWeights newest = newest_weights(kernel, alpha, tau(0), tau(1), tau(2));
  B[0] = newest.B0;
  a_hat[0] = newest.a_hat0;
  if (n == 1) return;
  B[1] = newest.B1;
  a_hat[1] = newest.a_hat1;
}

void lagrange_weights(const double* nodes, std::size_t count, double x, double* weights) {
  for (std::size_t i = 0; i < count; ++i) {
    weights[i] = 1;
    for (std::size_t j = 0; j < count; ++j) {
      if (j != i) weights[i] *= (x - nodes[j]) / (nodes[i] - nodes[j]);
    }
  }
}

}  // namespace fbdf2
