#include "fields/sweep.hpp"

#include <stdexcept>

namespace fbdf2 {
namespace {

template <class Real>
FBDF2_INLINE void force_range(Force f, size_t first, size_t begin, size_t end, Real* force) {
  Real* const x = static_cast<Real*>(f.x);
  each_pack<16>(begin, end, [&](auto piece) FBDF2_LAMBDA {
    const decltype(piece) at{first + piece.index};
    const auto guess = f.guess.value<Real>(at);
    const auto old = at(f.old);
    at.ask_ahead(x), at.ask_ahead(f.old);
    at.set(x, guess);
    const auto phi = kIsSingle<Real> ? old + f.unit * wide(guess) : wide(guess);
    piece.set(force, f.polynomial(phi) + f.shift * old);
  });
}

template <class Real>
FBDF2_INLINE void solve_range(LinearStep s, Real* spectrum, double* w, size_t begin, size_t end) {
  each_pack<8>(s.mobility, begin, end, [&](auto at, auto in_table) FBDF2_LAMBDA {
    at.ask_ahead(s.old), at.ask_ahead(s.rest), at.ask_ahead(spectrum), at.ask_ahead(w);
    const auto m = in_table.own(s.mobility.table), l = in_table.own(s.linear.table);
    const auto inverse = in_table.spread(-1 / (s.B0 + m * (l + s.shift)));
    const auto old = at(s.old), pull = in_table.spread(l) * old + s.force_unit * wide(at(spectrum));
    const auto difference = inverse * (at(s.rest) + in_table.spread(m) * pull);
    at.set(w, difference);
    at.set(spectrum, s.scale * (kIsSingle<Real> ? difference : old + difference));
  });
}

template <class Real>
FBDF2_INLINE Findings record_range(Record record, size_t first, size_t begin, size_t end,
                                   const Real* g) {
  Real *kept = static_cast<Real*>(record.kept) + first, *x = static_cast<Real*>(record.x) + first;
  const Real* earlier[2];
  for (size_t j = 0; j < 2; ++j) {
    earlier[j] = j < record.earlier_count ? static_cast<const Real*>(record.earlier[j]) + first : g;
  }
  Findings found;
  Extremes<Real> image, residual;
  for (size_t offset = begin; offset < end; offset += kTile) {
    Sum<double> total;  // which sets the mass
    Sum<Real> square, with_last, with_second_last;
    each_pack<8>(offset, offset + tile_length(offset, end), [&](auto at) FBDF2_LAMBDA {
      at.ask_ahead(x), at.ask_ahead(kept), at.ask_ahead(earlier[0]), at.ask_ahead(earlier[1]);
      const auto value = at(g), r = value - at(x);
      at.set(kept, value), at.set(x, r);
      image.include(value), residual.include(r);
      if constexpr (kIsSingle<Real>) total += wide(value);
      square += r * r, with_last += r * at(earlier[0]), with_second_last += r * at(earlier[1]);
    });
    found += {{}, {}, total.total(), {square.total(), with_last.total(), with_second_last.total()}};
  }
  found.image = image.range(), found.residual = residual.range();
  for (size_t j = record.earlier_count; j < 2; ++j) found.products[j + 1] = 0;
  return found;
}

}  // namespace

void Findings::operator+=(const Findings& other) {
  image += other.image;
  residual += other.residual;
  total += other.total;
  for (size_t j = 0; j < 3; ++j) products[j] += other.products[j];
}

void find_force(Team& team, const Force& force, size_t first, size_t count, void* out) {
  in_precision(force.guess.single, [&](auto zero) {
    using Real = decltype(zero);
    team.split(count, 1, [&](size_t, size_t begin, size_t end) {
      simd<force_range<Real>>(force, first, begin, end, static_cast<Real*>(out));
    });
  });
}

void solve_linear(Team& team, size_t size, const LinearStep& step, void* spectrum, double* w) {
  if (!step.mobility.is_arranged_like(step.linear)) {
    throw std::invalid_argument("the two symbols must be stored alike");
  }
  in_precision(step.single, [&](auto zero) {
    using Real = decltype(zero);
    team.split(size, 1, [&](size_t, size_t begin, size_t end) {
      simd<solve_range<Real>>(step, static_cast<Real*>(spectrum), w, begin, end);
    });
  });
}

Findings record_sweep(Team& team, const Record& record, size_t first, size_t count, const void* g) {
  return in_precision(record.single, [&](auto zero) {
    using Real = decltype(zero);
    return team.reduce(count, [&](size_t begin, size_t end) {
      return simd<record_range<Real>>(record, first, begin, end, static_cast<const Real*>(g));
    });
  });
}

}  // namespace fbdf2
