// Loops over whole fields and spectra. Every array holds `size` values.
#pragma once

#include <vector>

#include "fields/expressions.hpp"
#include "support/symbol.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// out = combination. `out` may be one of its arrays.
void combine(Team& team, size_t size, const Combination& combination, void* out);

// out = polynomial(x). `out` may be x.
void evaluate(Team& team, size_t size, Polynomial polynomial, const double* x, double* out);

// arrays[i] = Σ_{j < sources} matrix[i][j]·arrays[j] for all i < targets, at once and in place.
void recombine(Team& team, size_t size, const double* matrix, size_t sources, size_t targets,
               void* const* arrays, bool single);

// Σ metric·a·b.
double inner(Team& team, size_t size, const Symbol& metric, const double* a, const double* b);

// The change offset + unit·values of a field.
struct Increment {
  const float* values;
  double unit, offset;
};

// Sums of polynomial(x), x − centre, (x − centre)² and (x − old)².
struct Survey {
  double potential = 0, first = 0, second = 0, change = 0;
  Range range;  // of x, if it was made from an increment
  void operator+=(const Survey& other);
};
Survey survey(Team& team, size_t size, const double* x, const double* old, double centre,
              Polynomial polynomial);

// Sets x = old + increment, and surveys that.
Survey add_increment(Team& team, size_t size, Increment increment, double* x, const double* old,
                     double centre, Polynomial polynomial);

// Adds w to the spectrum, and returns Σ stiffness·spectrum².
double advance_spectrum(Team& team, size_t size, double* spectrum, const double* w,
                        const Symbol& stiffness);

// A new level and those before it, newest first, with their times and their means. If `single`,
// array k holds the change to level k from the one before, as offsets[k] + units[k]·array.
struct Levels {
  const double *times, *means;
  const void* const* arrays;
  size_t count;
  bool single;
  const double *units, *offsets;
};

// How the polynomials of degree `first` and above through the older levels miss the new one. The
// result has the sums of squares of the misses less their means, and then those means. Only one
// value in about `thinning` is looked at.
std::vector<double> extrapolation_errors(Team& team, size_t size, const Levels& levels,
                                         size_t first, size_t thinning);

}  // namespace fbdf2
