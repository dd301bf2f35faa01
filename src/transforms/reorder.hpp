// The cheap passes that turn the transform of a real, periodic field into the cosine, sine and
// Hartley transforms.
#pragma once

#include <complex>
#include <vector>

#include "support/simd.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// An axis of n points. If `real`, its coefficients are 2·Σ u·cos(kx − phase), else Σ u·exp(−ikx).
// Beyond a wall the field is its mirror image times `reflection`, which is 0 without walls.
struct Axis {
  size_t n;
  int reflection;
  bool real;
  double phase;
};

class Reordering {
 public:
  // All arrays, except that of make_hermitian, have the precision that is given here.
  Reordering(const std::vector<Axis>& axes, bool single);

  // How many numbers a field, its half spectrum and its coefficients hold.
  size_t field_size() const { return n0_ * n1_ * n2_; }
  size_t spectrum_size() const { return n0_ * n1_ * row_; }
  size_t coefficients_size() const { return axes_[2].real ? field_size() : spectrum_size(); }

  // In a half spectrum, the planes of the wavenumbers 0 and n/2 along the last axis hold each
  // coefficient beside its conjugate. Sets both to their mean, which is all that a real field has.
  void make_hermitian(double* coefficients) const;

  // Each of these undoes its work when `forward` is false.

  // Makhoul's method. Along each walled axis `fold` lists the even points and then the reflected
  // odd ones backwards, and `turn` makes the coefficients from the half spectrum of the result.
  void fold(Team& team, void* field, void* folded, bool forward) const;
  void turn(Team& team, void* spectrum, void* coefficients, bool forward) const;

 private:
  using Complex = std::complex<double>;

  // Along an axis, coefficient k is turn[k]·z[k] + conj(turn[k])·z[−k]. In reverse, for k ≠ 0,
  // z[k] = conj(turn[k])·(coefficient[k] − i·sign·coefficient[n − k])/2.
  struct Turns {
    std::vector<double> real, imag;
    double sign = 1;
  };

  size_t partner_rows(size_t i0, size_t i1, bool forward, size_t* rows, Complex* weights) const;
  template <class Body>
  void each_row(Team& team, Body body) const;
  template <class Real>
  void fold_in(Team& team, Real* field, Real* folded, bool forward) const;
  template <class Real>
  void turn_in(Team& team, Real* spectrum, Real* coefficients, bool forward) const;

  Axis axes_[3];  // missing ones come first, and have one point
  size_t n0_, n1_, n2_, row_;
  bool single_;
  Turns turns_[3];
};

}  // namespace fbdf2
