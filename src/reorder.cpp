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

FBDF2_CLONED void reverse(const double* from, size_t count, double* to) {
#pragma omp simd
  for (size_t i = 0; i < count; ++i) to[i] = from[count - 1 - i];
}

// z ← b + p·(z − b), where b is the conjugate of the opposite row read backwards. Reversing it
// double by double has swapped its real and imaginary parts.
FBDF2_CLONED void blend(double* z, const double* reversed, const double* p_real,
                        const double* p_imag, double sign, size_t count) {
#pragma omp simd
  for (size_t j = 0; j < count; ++j) {
    const double b_real = reversed[2 * j + 1], b_imag = -reversed[2 * j];
    const double d_real = z[2 * j] - b_real, d_imag = z[2 * j + 1] - b_imag;
    const double real = p_real[j], imag = sign * p_imag[j];
    z[2 * j] = b_real + real * d_real - imag * d_imag;
    z[2 * j + 1] = b_imag + real * d_imag + imag * d_real;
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
    mirror_real_.push_back((1 - std::sin(2 * kPi * j / n2_)) / 2);
    mirror_imag_.push_back(-std::cos(2 * kPi * j / n2_) / 2);
  }
  for (int axis = 0; axis < 3; ++axis) {
    for (size_t k = 0; k < shape[axis]; ++k) {
      quarter_turns_[axis].push_back(std::polar(1.0, -kPi * k / (2 * shape[axis])));
    }
  }
}

template <class Body>
void Reordering::each_row(Team& team, size_t scratch_size, Body body) const {
  const size_t rows = n0_ * n1_, padded = scratch_size + 16;  // no two pieces share a cache line
  std::vector<double> scratch(team.pieces(rows, n2_) * padded);
  team.split(rows, n2_, [&](size_t piece, size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) body(row, scratch.data() + piece * padded);
  });
}

void Reordering::mirror(Team& team, double* spectrum, bool forward) const {
  if (n2_ % 2) throw std::invalid_argument("only an even last axis can be read as complex");
  each_row(team, 2 * row_, [&](size_t row, double* scratch) {
    const size_t other = opposite(row / n1_, n0_) * n1_ + opposite(row % n1_, n1_);
    if (other < row) return;  // done together with its opposite
    double* const pair[] = {spectrum + row * row_, spectrum + other * row_};
    const int count = other == row ? 1 : 2;
    for (int i = 0; i < count; ++i) {
      if (forward) std::copy_n(pair[i], 2, pair[i] + n2_);  // the transform is periodic
      reverse(pair[i], row_, scratch + i * row_);
    }
    for (int i = 0; i < count; ++i) {
      blend(pair[i], scratch + (count - 1 - i) * row_, mirror_real_.data(), mirror_imag_.data(),
            forward ? 1 : -1, n2_ / 2 + forward);
    }
  });
}

void Reordering::fold(Team& team, double* field, double* folded, bool forward) const {
  each_row(team, 0, [&](size_t row, double*) {
    double* source = field + (unfolded(row / n1_, n0_) * n1_ + unfolded(row % n1_, n1_)) * n2_;
    forward ? fold_row(source, n2_, folded + row * n2_)
            : unfold_row(folded + row * n2_, n2_, source);
  });
}

// Along each leading axis, cosine[k] = turn·z[k] + conj(turn)·z[−k], and in reverse
// z[k] = conj(turn)·(cosine[k] − i·cosine[n − k])/2. So up to four rows make one.
size_t Reordering::partner_rows(size_t row, bool forward, size_t* rows, Complex* weights) const {
  size_t count = 1;
  rows[0] = 0;
  weights[0] = 1;
  for (size_t axis = missing_axes_; axis < 2; ++axis) {
    const size_t n = axis ? n1_ : n0_, stride = axis ? 1 : n1_, k = row / stride % n;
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
  each_row(team, 0, [&](size_t row, double*) {
    size_t rows[4];
    Complex weights[4];
    std::fill_n(to + row * to_row, to_row, 0.0);
    for (size_t i = 0, count = partner_rows(row, forward, rows, weights); i < count; ++i) {
      add(from + rows[i] * from_row, weights[i].real(), weights[i].imag(), turns, n2_,
          to + row * to_row);
    }
  });
}

}  // namespace fbdf2
