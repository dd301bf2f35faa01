#include "control/step_size.hpp"

#include <algorithm>
#include <cmath>

namespace fbdf2 {
namespace {

// The share of the longest possible step that is tried. The errors of high degrees vary more.
constexpr double kSafety = 0.925, kHighDegreeSafety = 0.87;

constexpr double kSwitchMargin = 1.03;  // how much longer a step another degree must allow
constexpr double kSteepestTrend = 2;    // the growth of the error that is expected to go on
constexpr double kRetryAim = 0.7, kSharpestRetry = 0.1, kMildestRetry = 0.9;

double unit_step(const SolvedStep& step, int k) {
  const double tau = step.t - step.times[0];
  double spread = 1;
  for (int i = 1; i <= k; ++i) spread *= (step.t - step.times[i]) / ((i + 1) * tau);
  return tau * std::pow(spread / std::clamp(step.error(k), 1e-30, 1e30), 1.0 / (k + 1));
}

}  // namespace

double stable_ratio(int degree) {
  constexpr double by_degree[kMaxDegree + 1] = {2, 2, 2, 1.6, 1.35, 1.2};
  return by_degree[std::clamp(degree, 0, kMaxDegree)];
}

// The factor follows the error constant 1/(k + 1) of BDF.
double SolvedStep::error(int k) const {
  const double miss = misses[k - lowest];
  return std::isnan(miss) ? HUGE_VAL : fading * (3.0 / (k + 1)) * miss;
}

NextStep next_step(const SolvedStep& step, double last_unit_step) {
  NextStep next{step.degree, 0, 0};
  double longest = 0, trend = 1;
  for (int k = step.lowest; k <= step.highest; ++k) {
    const double unit = unit_step(step, k);
    double allowed = std::min(unit, stable_ratio(k) * (step.t - step.times[0]));
    if (k == step.degree) {
      allowed *= kSwitchMargin;
      if (k > 1 && last_unit_step > unit) trend = std::pow(last_unit_step / unit, k + 1);
    }
    if (allowed > longest) longest = allowed, next = {k, 0, unit};
  }
  // An error constant that has grown will grow on. L1's own error follows the ratio of the steps
  // and would feign such growth.
  const double caution = std::pow(std::min(trend, kSteepestTrend), 1.0 / (next.degree + 1));
  const double equal = (next.degree > 2 ? kHighDegreeSafety : kSafety) * next.unit_step / caution;

  // One step of Newton's method from the equal step allows for the steps that were taken.
  double error = 1, power = 1;
  for (int i = 0; i < next.degree; ++i) {
    const double share = equal / (equal + step.t - step.times[i]);
    error /= (i + 2) * share;
    power += share;
  }
  next.tau = equal * std::pow(error, -1 / power);
  return next;
}

Retry retry_step(const SolvedStep& step) {
  int k = step.degree;
  if (k > step.lowest && step.error(k - 1) < step.error(k)) --k;
  double power = 0;
  for (int i = 0; i <= k; ++i) power += (step.t - step.times[0]) / (step.t - step.times[i]);
  const double share = std::pow(kRetryAim / step.error(k), 1 / power);
  return {k, std::clamp(share, kSharpestRetry, kMildestRetry)};
}

}  // namespace fbdf2
