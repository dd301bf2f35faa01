// The cheap passes that turn FFTW's complex transform, which is fast without measured planning,
// into the real and the cosine transform.
#pragma once

#include <complex>
#include <vector>

#include "simd.hpp"
#include "team.hpp"

namespace fbdf2 {

class Reordering {
 public:
  explicit Reordering(const std::vector<size_t>& shape);

  // How many doubles a field and its half spectrum hold.
  size_t field_size() const { return n0_ * n1_ * n2_; }
  size_t spectrum_size() const { return n0_ * n1_ * row_; }

  // Each of these undoes its work when `forward` is false.

  // Read as complex numbers, a field with an even last axis is half as long. Turns the transform
  // of that array, in all but the last column of `spectrum`, into the field's half spectrum.
  void mirror(Team& team, double* spectrum, bool forward) const;

  // Makhoul's cosine transform. Along each axis `fold` lists the even points and then the odd ones
  // backwards, and `turn` makes FFTW's DCT-II of the field from the half spectrum of the result.
  void fold(Team& team, double* field, double* folded, bool forward) const;
  void turn(Team& team, double* spectrum, double* cosine, bool forward) const;

 private:
  using Complex = std::complex<double>;

  size_t partner_rows(size_t i0, size_t i1, bool forward, size_t* rows, Complex* weights) const;
  template <class Body>
  void each_row(Team& team, Body body) const;

  size_t missing_axes_;  // leading ones, which count as having length 1
  size_t n0_, n1_, n2_, row_;
  std::vector<double> mirror_real_, mirror_imag_;
  std::vector<Complex> quarter_turns_[3];  // exp(−iπk/2n) for each axis
};

}  // namespace fbdf2
