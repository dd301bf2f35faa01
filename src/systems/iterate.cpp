#include "systems/iterate.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "memory/weights.hpp"
#include "support/simd.hpp"

namespace fbdf2 {
namespace {

// The largest size of any ratio, where a NaN counts as infinite.
template <typename Ratio>
double largest(size_t count, Ratio ratio) {
  double most = 0, poison = 0;
#ifndef __clang__  // which cannot vectorise a maximum, and warns of that
#pragma omp simd reduction(max : most) reduction(+ : poison)
#endif
  for (size_t i = 0; i < count; ++i) {
    const double size = std::abs(ratio(i));
    most = most > size ? most : size;
    poison += 0 * size;
  }
  return poison == 0 ? most : HUGE_VAL;
}

// Entries [begin, end) of the polynomial through `count` levels, less the first of the levels.
// Differences keep a constant exact, whatever the weights' rounding.
void polynomial_change(const double* weights, const double* const* levels, size_t count,
                       size_t begin, size_t end, double* change) {
  std::fill_n(change, end - begin, 0.0);
  for (size_t l = 1; l < count; ++l) {
    const double weight = weights[l], *level = levels[l], *first = levels[0];
    for (size_t i = begin; i < end; ++i) change[i - begin] += weight * (level[i] - first[i]);
  }
}

}  // namespace

Iterate::Iterate(size_t unknowns, std::vector<size_t> sloped, bool complex, bool has_mass,
                 SystemVectors vectors, std::vector<double*> past, double t0,
                 SystemTolerance tolerance)
    : unknowns_(unknowns),
      states_(unknowns + sloped.size()),
      sloped_(std::move(sloped)),
      complex_(complex),
      has_mass_(has_mass),
      v_(vectors),
      past_(std::move(past)),
      tolerance_(tolerance),
      last_move_(unknowns) {
  const auto outside = [&](size_t i) { return i >= unknowns; };
  if (std::any_of(sloped_.begin(), sloped_.end(), outside) ||
      (complex && (unknowns_ % 2 || states_ % 2))) {
    throw std::invalid_argument("no system has these components");
  }
  if (past_.empty() || past_.size() > kMostLevels) {
    throw std::invalid_argument("expected 1 to 8 levels");
  }
  times_[0] = t0;
  levels_[0] = v_.trial;
  accept();
}

double Iterate::size_of(const double* state, size_t i) const {
  return complex_ ? std::max(std::abs(state[i]), std::abs(state[i ^ 1])) : std::abs(state[i]);
}

void Iterate::predict(double t, size_t degree) {
  times_[0] = t;
  const double* const* levels = levels_ + 1;
  const size_t points = std::min(degree, count_ - 1) + 1;
  double weights[kMostLevels];
  lagrange_weights(times_ + 1, points, t, weights);
  for (size_t begin = 0; begin < states_; begin += kTile) {
    const size_t end = begin + tile_length(begin, states_);
    polynomial_change(weights, levels, points, begin, end, v_.increment + begin);
  }
  // The oldest level keeps the tolerance from collapsing where a component passes through zero.
  for (size_t i = 0; i < states_; ++i) {
    v_.recent[i] = std::max(size_of(levels[0], i), size_of(levels[points - 1], i));
  }
  std::copy_n(v_.B0, unknowns_, v_.b);
  for (size_t slope = unknowns_; slope < states_; ++slope) {
    const size_t i = sloped_[slope - unknowns_];
    v_.b[i] *= v_.B0[slope];
    v_.increment[i] = (levels[0][slope] + v_.increment[slope] - v_.rest[i]) / v_.B0[i];
  }
  std::fill(last_move_.begin(), last_move_.end(), 0.0);
  complete();
}

void Iterate::move(const double* direction) {
  for (size_t i = 0; i < unknowns_; ++i) v_.increment[i] += last_move_[i] = direction[i];
  for (size_t slope = unknowns_; slope < states_; ++slope) {
    const size_t i = sloped_[slope - unknowns_];
    v_.increment[slope] += v_.B0[i] * last_move_[i];
  }
  complete();
}

void Iterate::place(const double* increment) {
  std::copy_n(increment, states_, v_.increment);
  std::fill(last_move_.begin(), last_move_.end(), 0.0);
  complete();
}

// All of the trial level follows from the increment.
void Iterate::complete() {
  const double* old = levels_[1];
  for (size_t i = 0; i < unknowns_; ++i) {
    v_.trial[i] = old[i] + v_.increment[i];
    v_.derivative[i] = v_.B0[i] * v_.increment[i] + v_.rest[i];
  }
  for (size_t slope = unknowns_; slope < states_; ++slope) {
    v_.trial[slope] = old[slope] + v_.increment[slope];
    v_.derivative[sloped_[slope - unknowns_]] = v_.B0[slope] * v_.increment[slope] + v_.rest[slope];
  }
  if (!has_mass_) std::copy_n(v_.derivative, unknowns_, v_.trial + states_);
}

bool Iterate::balance() {
  const double* left_side = v_.trial + states_;
  return std::isfinite(
      largest(unknowns_, [&](size_t i) { return v_.residual[i] = v_.values[i] - left_side[i]; }));
}

IterationSizes Iterate::measure() {
  double* corrected = v_.sample;
  for (size_t i = 0; i < unknowns_; ++i) corrected[i] = v_.trial[i] + v_.correction[i];
  for (size_t slope = unknowns_; slope < states_; ++slope) {
    const size_t i = sloped_[slope - unknowns_];
    corrected[slope] = v_.trial[slope] + v_.B0[i] * v_.correction[i];
  }
  const auto [rtol, peak_share, solver_share] = tolerance_;
  for (size_t i = 0; i < states_; ++i) {
    const double size = std::max(v_.recent[i], size_of(corrected, i));
    v_.tolerance[i] = rtol * (size + peak_share * v_.peak[i]) + v_.floor[i];
  }
  for (size_t i = 0; i < unknowns_; ++i) v_.unit[i] = solver_share * v_.tolerance[i];
  for (size_t slope = unknowns_; slope < states_; ++slope) {
    const size_t i = sloped_[slope - unknowns_];
    v_.unit[i] = std::min(v_.unit[i], solver_share * v_.tolerance[slope] / v_.B0[i]);
  }
  return {largest(unknowns_, [&](size_t i) { return v_.correction[i] / v_.unit[i]; }),
          largest(unknowns_, [&](size_t i) { return last_move_[i] / v_.unit[i]; }),
          largest(unknowns_, [&](size_t i) { return v_.residual[i] / v_.b[i] / v_.unit[i]; })};
}

double Iterate::error(size_t degree) const {
  const size_t points = std::min(degree, count_ - 1) + 1;
  double weights[kMostLevels], change[kTile], most = 0;
  lagrange_weights(times_ + 1, points, times_[0], weights);
  for (size_t begin = 0; begin < states_; begin += kTile) {
    const size_t length = tile_length(begin, states_);
    polynomial_change(weights, levels_ + 1, points, begin, begin + length, change);
    most = std::max(most, largest(length, [&](size_t i) {
                      const size_t j = begin + i;
                      return (v_.increment[j] - change[i]) / v_.tolerance[j] * v_.fading[j];
                    }));
  }
  return most;
}

bool Iterate::outgrown() const {
  return largest(states_, [&](size_t i) { return v_.trial[i] / v_.limit[i]; }) > 1;
}

void Iterate::interpolate(double t, size_t degree) {
  const size_t points = std::min(degree, count_) + 1, length = states_ + unknowns_;
  double weights[kMostLevels + 1];
  lagrange_weights(times_, points, t, weights);
  for (size_t begin = 0; begin < length; begin += kTile) {
    const size_t end = begin + tile_length(begin, length);
    polynomial_change(weights, levels_, points, begin, end, v_.sample + begin);
    for (size_t i = begin; i < end; ++i) v_.sample[i] += v_.trial[i];
  }
}

double Iterate::defect(bool keeps_larger) {
  const double* left_side = v_.sample + states_;
  return tolerance_.solver_share * largest(unknowns_, [&](size_t i) {
           const double defect = v_.values[i] - left_side[i];
           if (!(keeps_larger && std::abs(v_.residual[i]) > std::abs(defect)))
             v_.residual[i] = defect;
           return v_.residual[i] / (v_.b[i] * v_.unit[i]);
         });
}

size_t Iterate::accept() {
  for (size_t i = 0; i < states_; ++i) v_.peak[i] = std::max(v_.peak[i], size_of(v_.trial, i));
  const size_t place = accepted_++ % past_.size();
  std::copy_n(v_.trial, states_ + unknowns_, past_[place]);
  count_ = std::min(accepted_, past_.size());
  std::copy_backward(times_, times_ + count_, times_ + count_ + 1);
  std::copy_backward(levels_, levels_ + count_, levels_ + count_ + 1);
  levels_[1] = past_[place];
  return place;
}

}  // namespace fbdf2
