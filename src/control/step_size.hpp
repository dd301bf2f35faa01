// The degree and the length of the next step, from the errors of the predictors of several degrees.
//
// The predictor of degree k errs by C·Π(t − tᵢ) over its k + 1 levels, or by C·(k + 1)!·τ^(k+1) on
// equal steps.
#pragma once

#include <cstddef>

#include "memory/weights.hpp"

namespace fbdf2 {

// The largest ratio of two steps at which the formula of this degree is stable.
double stable_ratio(int degree);

// A step to t that has been solved.
struct SolvedStep {
  double t;
  int degree;
  const double* times;  // of the levels before it, the newest first

  // How far the predictors of the degrees from `lowest` to `highest` miss, in tolerances.
  int lowest, highest;
  const double* misses;
  double fading;  // the share of them that counts

  double error(int k) const;
};

struct NextStep {
  int degree;
  double tau;
  double unit_step;  // the equal step that would just have met the tolerance
};

// What follows the step if it is accepted: the degree that allows the longest step, and that step.
NextStep next_step(const SolvedStep& step, double last_unit_step);

struct Retry {
  int degree;
  double share;  // of the rejected step
};

// What replaces the step if it is rejected.
Retry retry_step(const SolvedStep& step);

}  // namespace fbdf2
