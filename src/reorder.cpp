#include "reorder.hpp"

#include <cmath>
#include <stdexcept>

namespace fbdf2 {
namespace {

constexpr double kPi = 3.14159265358979323846;

// The index of the wavenumber −k.
size_t opposite(size_t k, size_t n) { return k == 0 ? 0 : n - k; }

// The point that stands at place j of a folded axis.
size_t unfolded(size_t j, size_t n) { return 2 * j < n ? 2 * j : 2 * (n - j) - 1; }

// With b the conjugate of the opposite row read backwards from `last`, z ← b + p·(z − b) and
// b ← z − p·(z − b). Each p is given as (Re, Re) and (−Im, Im), and `sign` conjugates it.
FBDF2_CLONED void blend(double* z, double* last, const double* p_real, const double* p_imag,
                        double sign, size_t count) {
  size_t i = 0;
#ifdef FBDF2_SHUFFLES  // compilers do not vectorise complex numbers that run backwards
  using Two = double __attribute__((vector_size(32), aligned(8), may_alias));
  const Two conjugate = {1, -1, 1, -1};
  for (; i + 4 <= 2 * count; i += 4) {
    Two &own = *reinterpret_cast<Two*>(z + i), &other = *reinterpret_cast<Two*>(last - i - 2);
    const Two a = own, b = __builtin_shufflevector(other, other, 2, 3, 0, 1) * conjugate, d = a - b;
    const Two move = *reinterpret_cast<const Two*>(p_real + i) * d +
                     *reinterpret_cast<const Two*>(p_imag + i) * sign *
                         __builtin_shufflevector(d, d, 1, 0, 3, 2);
    const Two back = (a - move) * conjugate;
    own = b + move;
    other = __builtin_shufflevector(back, back, 2, 3, 0, 1);
  }
#endif
  for (; i < 2 * count; i += 2) {
    double* other = last - i;
    const double a_real = z[i], a_imag = z[i + 1], b_real = other[0], b_imag = -other[1];
    const double real = p_real[i], imag = sign * p_imag[i + 1];
    const double move_real = real * (a_real - b_real) - imag * (a_imag - b_imag);
    const double move_imag = real * (a_imag - b_imag) + imag * (a_real - b_real);
    z[i] = b_real + move_real, z[i + 1] = b_imag + move_imag;
    other[0] = a_real - move_real, other[1] = move_imag - a_imag;
  }
}

FBDF2_CLONED void fold_row(const double* row, size_t n, double* folded) {
#pragma omp simd
  for (size_t j = 0; j < n / 2; ++j) {
    folded[j] = row[2 * j];
    folded[n - 1 - j] = row[2 * j + 1];
  }
  if (n % 2) folded[n / 2] = row[n - 1];
}

FBDF2_CLONED void unfold_row(const double* folded, size_t n, double* row) {
#pragma omp simd
  for (size_t j = 0; j < n / 2; ++j) {
    row[2 * j] = folded[j];
    row[2 * j + 1] = folded[n - 1 - j];
  }
  if (n % 2) row[n - 1] = folded[n / 2];
}

// Adds weight·turn·z to a row of cosine coefficients: twice the real part at j, and minus twice
// the imaginary part at n − j.
FBDF2_CLONED void add_to_cosine(const double* z, double real, double imag, const double* turns,
                                size_t n, double* cosine) {
#pragma omp simd
  for (size_t j = 1; j < (n + 1) / 2; ++j) {
    const double t_real = 2 * (real * turns[2 * j] - imag * turns[2 * j + 1]);
    const double t_imag = 2 * (real * turns[2 * j + 1] + imag * turns[2 * j]);
    cosine[j] += t_real * z[2 * j] - t_imag * z[2 * j + 1];
    cosine[n - j] -= t_real * z[2 * j + 1] + t_imag * z[2 * j];
  }
  cosine[0] += 2 * (real * z[0] - imag * z[1]);
  if (n % 2 == 0) {
    cosine[n / 2] += 2 * turns[n] * ((real + imag) * z[n] + (real - imag) * z[n + 1]);
  }
}

// Adds weight·conj(turn)·(cosine[j] − i·cosine[n − j])/2 to a row of the half spectrum.
FBDF2_CLONED void add_from_cosine(const double* cosine, double real, double imag,
                                  const double* turns, size_t n, double* z) {
#pragma omp simd
  for (size_t j = 1; j < n / 2 + 1; ++j) {
    const double t_real = (real * turns[2 * j] + imag * turns[2 * j + 1]) / 2;
    const double t_imag = (imag * turns[2 * j] - real * turns[2 * j + 1]) / 2;
    z[2 * j] += t_real * cosine[j] + t_imag * cosine[n - j];
    z[2 * j + 1] += t_imag * cosine[j] - t_real * cosine[n - j];
  }
  z[0] += real * cosine[0] / 2;
  z[1] += imag * cosine[0] / 2;
}

}  // namespace

Reordering::Reordering(const std::vector<size_t>& given) : missing_axes_(3 - given.size()) {
  double points = 1;
  for (size_t n : given) points *= static_cast<double>(n);
  if (given.empty() || given.size() > 3 || points < 1 || points > 1e15) {
    throw std::invalid_argument("no field has this shape");
  }
  size_t shape[] = {1, 1, 1};
  std::copy(given.begin(), given.end(), shape + missing_axes_);
  n0_ = shape[0], n1_ = shape[1], n2_ = shape[2], row_ = 2 * (n2_ / 2 + 1);
  for (size_t j = 0; j <= n2_ / 2; ++j) {
    // (1 − i·exp(−2πij/n))/2 parts the even points from the odd and shifts the odd ones into place.
    const double real = (1 - std::sin(2 * kPi * j / n2_)) / 2,
                 imag = -std::cos(2 * kPi * j / n2_) / 2;
    mirror_real_.insert(mirror_real_.end(), {real, real});
    mirror_imag_.insert(mirror_imag_.end(), {-imag, imag});
  }
  for (int axis = 0; axis < 3; ++axis) {
    for (size_t k = 0; k < shape[axis]; ++k) {
      quarter_turns_[axis].push_back(std::polar(1.0, -kPi * k / (2 * shape[axis])));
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

void Reordering::mirror(Team& team, double* spectrum, bool forward) const {
  if (n2_ % 2) throw std::invalid_argument("only an even last axis can be read as complex");
  each_row(team, [&](size_t row, size_t i, size_t j) {
    const size_t other_row = opposite(i, n0_) * n1_ + opposite(j, n1_);
    if (other_row < row) return;  // done together with its opposite
    double *own = spectrum + row * row_, *other = spectrum + other_row * row_;
    if (forward) {  // the transform is periodic
      std::copy_n(own, 2, own + n2_);
      std::copy_n(other, 2, other + n2_);
    } else {  // like FFTW's c2r, ignore what no real field can hold
      for (size_t k : {size_t{0}, n2_}) {
        const double real = (own[k] + other[k]) / 2, imag = (own[k + 1] - other[k + 1]) / 2;
        own[k] = other[k] = real, own[k + 1] = imag, other[k + 1] = -imag;
      }
    }
    blend(own, other + n2_, mirror_real_.data(), mirror_imag_.data(), forward ? 1 : -1,
          (own == other ? n2_ / 4 : n2_ / 2) + 1);
  });
}

void Reordering::fold(Team& team, double* field, double* folded, bool forward) const {
  each_row(team, [&](size_t row, size_t i, size_t j) {
    double* source = field + (unfolded(i, n0_) * n1_ + unfolded(j, n1_)) * n2_;
    forward ? fold_row(source, n2_, folded + row * n2_)
            : unfold_row(folded + row * n2_, n2_, source);
  });
}

// Along each leading axis, cosine[k] = turn·z[k] + conj(turn)·z[−k], and in reverse
// z[k] = conj(turn)·(cosine[k] − i·cosine[n − k])/2. So up to four rows make one.
size_t Reordering::partner_rows(size_t i0, size_t i1, bool forward, size_t* rows,
                                Complex* weights) const {
  size_t count = 1;
  rows[0] = 0;
  weights[0] = 1;
  for (size_t axis = missing_axes_; axis < 2; ++axis) {
    const size_t n = axis ? n1_ : n0_, stride = axis ? 1 : n1_, k = axis ? i1 : i0;
    const Complex turn = quarter_turns_[axis][k], back = std::conj(turn);
    for (size_t i = 0; i < count; ++i) {
      rows[count + i] = rows[i] + opposite(k, n) * stride;
      weights[count + i] = weights[i] * (forward ? back : back * Complex(0, -0.5));
      rows[i] += k * stride;
      weights[i] *= forward ? (k == 0 ? Complex(2) : turn) : back * 0.5;
    }
    if (k != 0) count *= 2;
  }
  return count;
}

void Reordering::turn(Team& team, double* spectrum, double* cosine, bool forward) const {
  const auto* turns = reinterpret_cast<const double*>(quarter_turns_[2].data());
  const auto add = forward ? add_to_cosine : add_from_cosine;
  const double* from = forward ? spectrum : cosine;
  double* to = forward ? cosine : spectrum;
  const size_t from_row = forward ? row_ : n2_, to_row = forward ? n2_ : row_;
  each_row(team, [&](size_t row, size_t i0, size_t i1) {
    size_t rows[4];
    Complex weights[4];
    std::fill_n(to + row * to_row, to_row, 0.0);
    for (size_t i = 0, count = partner_rows(i0, i1, forward, rows, weights); i < count; ++i) {
      add(from + rows[i] * from_row, weights[i].real(), weights[i].imag(), turns, n2_,
          to + row * to_row);
    }
  });
}

}  // namespace fbdf2
