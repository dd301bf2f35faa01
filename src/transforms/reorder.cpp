#include "transforms/reorder.hpp"

#include <cmath>
#include <stdexcept>

#include "support/precision.hpp"

namespace fbdf2 {
namespace {

constexpr double kPi = 3.14159265358979323846;

// The index of the wavenumber −k.
size_t opposite(size_t k, size_t n) { return k == 0 ? 0 : n - k; }

void make_conjugate(double* own, double* other) {
  const double real = (own[0] + other[0]) / 2, imag = (own[1] - other[1]) / 2;
  own[0] = other[0] = real, own[1] = imag, other[1] = -imag;
}

// The point that stands at place j of a folded axis.
size_t unfolded(size_t j, size_t n) { return 2 * j < n ? 2 * j : 2 * (n - j) - 1; }

template <class Real>
FBDF2_INLINE void fold_row(const Real* row, size_t n, Real even, Real odd, Real* folded) {
#pragma omp simd
  for (size_t j = 0; j < n / 2; ++j) {
    folded[j] = even * row[2 * j];
    folded[n - 1 - j] = odd * row[2 * j + 1];
  }
  if (n % 2) folded[n / 2] = even * row[n - 1];
}

template <class Real>
FBDF2_INLINE void unfold_row(const Real* folded, size_t n, Real even, Real odd, Real* row) {
#pragma omp simd
  for (size_t j = 0; j < n / 2; ++j) {
    row[2 * j] = even * folded[j];
    row[2 * j + 1] = odd * folded[n - 1 - j];
  }
  if (n % 2) row[n - 1] = even * folded[n / 2];
}

template <class Real>
FBDF2_INLINE void scale_row(const Real* from, size_t n, Real factor, Real* to) {
#pragma omp simd
  for (size_t j = 0; j < n; ++j) to[j] = factor * from[j];
}

// Rows with complex weights, and the turns along them.
template <class Real>
struct Rows {
  size_t count;
  const Real* values[4];
  Real real[4], imag[4];
  const Real *turn_real, *turn_imag;
  Real sign;
};

// Σ weight·row, for a last axis that stays complex.
template <int kCount, class Real>
FBDF2_INLINE void add_complex(const Rows<Real> r, size_t n, Real* out) {
#pragma omp simd
  for (size_t j = 0; j < n / 2 + 1; ++j) {
    Real real = 0, imag = 0;
    for (int i = 0; i < kCount; ++i) {
      const Real* z = r.values[i];
      real += r.real[i] * z[2 * j] - r.imag[i] * z[2 * j + 1];
      imag += r.real[i] * z[2 * j + 1] + r.imag[i] * z[2 * j];
    }
    out[2 * j] = real, out[2 * j + 1] = imag;
  }
}

// Of Σ weight·turn·row, twice the real part goes to j, and −2·sign times the imaginary to n − j.
template <int kCount, class Real>
FBDF2_INLINE void to_real(const Rows<Real> r, size_t n, Real* out) {
#pragma omp simd
  for (size_t j = 1; j < (n + 1) / 2; ++j) {
    Real low = 0, high = 0;
    for (int i = 0; i < kCount; ++i) {
      const Real *z = r.values[i], real = 2 * r.real[i], imag = 2 * r.imag[i];
      const Real t_real = real * r.turn_real[j] - imag * r.turn_imag[j];
      const Real t_imag = real * r.turn_imag[j] + imag * r.turn_real[j];
      low += t_real * z[2 * j] - t_imag * z[2 * j + 1];
      high -= t_real * z[2 * j + 1] + t_imag * z[2 * j];
    }
    out[j] = low, out[n - j] = r.sign * high;
  }
  Real first = 0, middle = 0;
  for (int i = 0; i < kCount; ++i) {
    const Real *z = r.values[i], real = r.real[i], imag = r.imag[i];
    first += 2 * (real * z[0] - imag * z[1]);
    if (n % 2) continue;
    // This turn's imaginary part is −sign times its real part.
    const Real plus = real + r.sign * imag, minus = r.sign * real - imag;
    middle += 2 * r.turn_real[n / 2] * (plus * z[n] + minus * z[n + 1]);
  }
  out[0] = first;
  if (n % 2 == 0) out[n / 2] = middle;
}

// Σ weight·conj(turn)·(row[j] − i·sign·row[n − j])/2.
template <int kCount, class Real>
FBDF2_INLINE void from_real(const Rows<Real> r, size_t n, Real* z) {
#pragma omp simd
  for (size_t j = 1; j < n / 2 + 1; ++j) {
    Real z_real = 0, z_imag = 0;
    for (int i = 0; i < kCount; ++i) {
      const Real real = r.real[i] / 2, imag = r.imag[i] / 2;
      const Real low = r.values[i][j], high = r.sign * r.values[i][n - j];
      const Real t_real = real * r.turn_real[j] + imag * r.turn_imag[j];
      const Real t_imag = imag * r.turn_real[j] - real * r.turn_imag[j];
      z_real += t_real * low + t_imag * high;
      z_imag += t_imag * low - t_real * high;
    }
    z[2 * j] = z_real, z[2 * j + 1] = z_imag;
  }
  z[0] = z[1] = 0;
  for (int i = 0; i < kCount; ++i) {
    z[0] += r.real[i] * r.values[i][0] / 2;
    z[1] += r.imag[i] * r.values[i][0] / 2;
  }
}

template <int kCount, class Real>
FBDF2_INLINE void turn_rows(const Rows<Real>& rows, Axis last, bool forward, Real* out) {
  if (!last.real) return add_complex<kCount>(rows, last.n, out);
  forward ? to_real<kCount>(rows, last.n, out) : from_real<kCount>(rows, last.n, out);
}

template <class Real>
FBDF2_INLINE void turn_row(const Rows<Real>& rows, Axis last, bool forward, Real* out) {
  if (rows.count == 1) turn_rows<1>(rows, last, forward, out);
  if (rows.count == 2) turn_rows<2>(rows, last, forward, out);
  if (rows.count == 4) turn_rows<4>(rows, last, forward, out);
}

}  // namespace

Reordering::Reordering(const std::vector<Axis>& axes, bool single) : single_(single) {
  double points = 1;
  for (const Axis& axis : axes) points *= static_cast<double>(axis.n);
  if (axes.empty() || axes.size() > 3 || points < 1 || points > 1e15) {
    throw std::invalid_argument("no field has this shape");
  }
  std::fill_n(axes_, 3, Axis{1, 0, false, 0});
  std::copy_backward(axes.begin(), axes.end(), axes_ + 3);
  n0_ = axes_[0].n, n1_ = axes_[1].n, n2_ = axes_[2].n, row_ = 2 * (n2_ / 2 + 1);
  for (int i = 0; i < 3; ++i) {
    const auto [n, reflection, real, phase] = axes_[i];
    if (!real) continue;
    turns_[i].sign = std::round(reflection ? std::cos(2 * phase) : -std::sin(2 * phase));
    for (size_t k = 0; k < n; ++k) {
      // Between walls the first point lies half a cell from x = 0.
      Complex turn = std::polar(1.0, reflection ? phase - kPi * k / (2 * n) : phase);
      if (k == 0) turn = reflection ? 1 : turn.real();
      turns_[i].real.push_back(turn.real());
      turns_[i].imag.push_back(turn.imag());
    }
  }
}

template <class Body>
void Reordering::each_row(Team& team, Body body) const {
  team.split(n0_ * n1_, n2_, [&](size_t, size_t begin, size_t end) {
    for (size_t row = begin, i = row / n1_, j = row % n1_; row < end; ++row) {
      body(row, i, j);
      if (++j == n1_) j = 0, ++i;
    }
  });
}

void Reordering::make_hermitian(double* coefficients) const {
  if (axes_[2].real) return;
  for (size_t i = 0; i < n0_; ++i) {
    for (size_t j = 0; j < n1_; ++j) {
      double* own = coefficients + (i * n1_ + j) * row_;
      double* other = coefficients + ((axes_[0].real ? i : opposite(i, n0_)) * n1_ +
                                      (axes_[1].real ? j : opposite(j, n1_))) *
                                         row_;
      if (other < own) continue;
      make_conjugate(own, other);
      if (n2_ % 2 == 0) make_conjugate(own + n2_, other + n2_);
    }
  }
}

template <class Real>
void Reordering::fold_in(Team& team, Real* field, Real* folded, bool forward) const {
  each_row(team, [&](size_t row, size_t i0, size_t i1) {
    Real sign = 1;
    size_t index[] = {i0, i1};
    for (int axis = 0; axis < 2; ++axis) {
      if (!axes_[axis].reflection) continue;
      index[axis] = unfolded(index[axis], axes_[axis].n);
      if (index[axis] % 2) sign *= axes_[axis].reflection;
    }
    Real *own = field + (index[0] * n1_ + index[1]) * n2_, *other = folded + row * n2_;
    const Real *from = forward ? own : other, odd = sign * axes_[2].reflection;
    Real* to = forward ? other : own;
    if (odd == 0) return simd<scale_row<Real>>(from, n2_, sign, to);
    if (forward) return simd<fold_row<Real>>(from, n2_, sign, odd, to);
    simd<unfold_row<Real>>(from, n2_, sign, odd, to);
  });
}

// Each real leading axis pairs k with −k, so up to four rows make one.
size_t Reordering::partner_rows(size_t i0, size_t i1, bool forward, size_t* rows,
                                Complex* weights) const {
  size_t count = 1;
  rows[0] = i0 * n1_ + i1;
  weights[0] = 1;
  for (size_t axis = 0; axis < 2; ++axis) {
    if (!axes_[axis].real) continue;
    const size_t n = axes_[axis].n, stride = axis ? 1 : n1_, k = axis ? i1 : i0;
    const Turns& turns = turns_[axis];
    const Complex turn(turns.real[k], turns.imag[k]), back = std::conj(turn);
    if (k == 0) {
      const double factor = forward ? 2 * turn.real() : 0.5 / turn.real();
      for (size_t i = 0; i < count; ++i) weights[i] *= factor;
      continue;
    }
    for (size_t i = 0; i < count; ++i) {
      rows[count + i] = rows[i] - k * stride + (n - k) * stride;
      weights[count + i] = weights[i] * (forward ? back : back * Complex(0, -0.5 * turns.sign));
      weights[i] *= forward ? turn : back * 0.5;
    }
    count *= 2;
  }
  return count;
}

template <class Real>
void Reordering::turn_in(Team& team, Real* spectrum, Real* coefficients, bool forward) const {
  const Real* from = forward ? spectrum : coefficients;
  Real* to = forward ? coefficients : spectrum;
  const size_t length = axes_[2].real ? n2_ : row_;
  const Turns& last = turns_[2];
  const std::vector<Real> real(last.real.begin(), last.real.end());
  const std::vector<Real> imag(last.imag.begin(), last.imag.end());
  const size_t from_row = forward ? row_ : length, to_row = forward ? length : row_;
  each_row(team, [&](size_t row, size_t i0, size_t i1) {
    size_t partners[4];
    Complex weights[4];
    Rows<Real> rows{0, {}, {}, {}, real.data(), imag.data(), static_cast<Real>(last.sign)};
    rows.count = partner_rows(i0, i1, forward, partners, weights);
    for (size_t i = 0; i < rows.count; ++i) {
      rows.values[i] = from + partners[i] * from_row;
      rows.real[i] = weights[i].real(), rows.imag[i] = weights[i].imag();
    }
    simd<turn_row<Real>>(rows, axes_[2], forward, to + row * to_row);
  });
}

void Reordering::fold(Team& team, void* field, void* folded, bool forward) const {
  in_precision(single_, [&](auto zero) {
    using Real = decltype(zero);
    fold_in(team, static_cast<Real*>(field), static_cast<Real*>(folded), forward);
  });
}

void Reordering::turn(Team& team, void* spectrum, void* coefficients, bool forward) const {
  in_precision(single_, [&](auto zero) {
    using Real = decltype(zero);
    turn_in(team, static_cast<Real*>(spectrum), static_cast<Real*>(coefficients), forward);
  });
}

}  // namespace fbdf2
