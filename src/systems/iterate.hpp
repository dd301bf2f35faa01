// The loops over the unknowns of a system mass·∂ᵅy = f(t, y) during one step.
//
// The state is y, followed by the slope v = y′ of each component whose order is above 1. For those
// ∂ᵅy = ∂^(α−1)v, and since v is linear in the increment of y, Newton's method sees only y. The
// increment of v is kept all the same, because on short steps v − vⁿ⁻¹ would cancel. A level is the
// state followed by mass·∂ᵅy. All norms are maxima, so that no component hides among others.
#pragma once

#include <cstddef>
#include <vector>

namespace fbdf2 {

// Arrays that the caller owns. fbdf2/systems/solver/vectors.py describes each.
struct SystemVectors {
  double *B0, *rest, *increment, *recent, *peak, *floor, *limit, *tolerance,
      *fading;                                                     // over the state
  double *b, *derivative, *values, *residual, *correction, *unit;  // over y
  double *trial, *sample;                                          // levels
};

// A step may err by rtol·(size + peak_share·peak) + floor, and its solver by solver_share of that.
struct SystemTolerance {
  double rtol, peak_share, solver_share;
};

// In units of the solver's tolerance.
struct IterationSizes {
  double correction, last_move;
  double residual;  // as the change of y that it would force in this step
};

// Owns the times of the newest levels, and judges the present guess of the next one.
class Iterate {
 public:
  static constexpr std::size_t kMostLevels = 8;

  // `sloped` lists the components that have a slope. In a complex system each two neighbours are
  // one number. Without a mass matrix the iterate fills in the end of the trial level itself. The
  // trial level is the start, at t0. Accepted levels go into the arrays `past` in turn.
  Iterate(std::size_t unknowns, std::vector<std::size_t> sloped, bool complex, bool has_mass,
          SystemVectors vectors, std::vector<double*> past, double t0, SystemTolerance tolerance);

  // Starts a step to t. The guess is the polynomial of this degree through the newest levels.
  void predict(double t, std::size_t degree);

  // Adds `direction` to y.
  void move(const double* direction);

  // Returns to an earlier guess, given the increment of its state.
  void place(const double* increment);

  // Sets residual = values − mass·∂ᵅy, and says whether it is finite.
  bool balance();

  // Sets the tolerances and units for the guess plus its correction.
  IterationSizes measure();

  // The distance of the guess from the polynomial of this degree, in tolerances, times `fading`.
  double error(std::size_t degree) const;

  // Whether some entry of the guess is larger than its limit.
  bool outgrown() const;

  // Sets `sample` to the polynomial through the guess and the levels before, at t.
  void interpolate(double t, std::size_t degree);

  // Sets residual = values − the sample's mass·∂ᵅy, and returns the change of y that it would force
  // in this step, in units of the tolerance. With `keeps_larger`, larger old entries stay.
  double defect(bool keeps_larger);

  // Makes the guess the newest level, and returns its place in `past`.
  std::size_t accept();

 private:
  void complete();
  double size_of(const double* state, std::size_t i) const;

  const std::size_t unknowns_, states_;
  const std::vector<std::size_t> sloped_;
  const bool complex_, has_mass_;
  const SystemVectors v_;
  const std::vector<double*> past_;
  const SystemTolerance tolerance_;
  std::vector<double> last_move_;

  // Entry 0 is the guess.
  double times_[kMostLevels + 1] = {};
  const double* levels_[kMostLevels + 1] = {};
  std::size_t count_ = 0, accepted_ = 0;
};

}  // namespace fbdf2
