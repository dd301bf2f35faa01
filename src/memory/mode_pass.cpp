#include "memory/mode_pass.hpp"

#include <algorithm>
#include <cmath>

#include "support/precision.hpp"

namespace fbdf2 {
namespace {

// A term in the precision of its array, with its product so far.
template <class Real>
struct alignas(32) Visit {
  Sum<Real> sum;
  Real* values;
  Real loss, gain, weight;
  double product;
};

// Single precision has little range, so there the weights and the probe are at most 1 in these.
struct Units {
  double weight = 1, probe = 1;
};

template <class Real, bool kProbe>
FBDF2_INLINE void pass_range(Pass pass, Units units, Visit<Real>* visits, size_t begin,
                             size_t end) {
  const Real* newest = static_cast<const Real*>(pass.newest);
  const Real* entering = pass.entering ? static_cast<const Real*>(pass.entering) : newest;
  const Real newest_weight = static_cast<Real>(pass.newest_weight / units.weight);
  const double probe_scale = 1 / units.probe;
  const Symbol metric = kProbe ? *pass.metric : Symbol{};
  Visit<Real>*const updated = visits + (pass.entering ? pass.differences : pass.count),
                    *const last = visits + pass.count;

  const auto visit_all = [&](auto at, auto in_table) FBDF2_LAMBDA {
    at.ask_ahead(newest), at.ask_ahead(entering), at.ask_ahead(pass.rest);
    auto probe = at(newest), sum = newest_weight * probe;
    if constexpr (kProbe) {
      const auto weighted = in_table(metric.table) * wide(probe);
      probe = (kIsSingle<Real> ? probe_scale * weighted : weighted).template as<Real>();
    }
    for (Visit<Real>* visit = visits; visit < last; ++visit) {
      Real* const values = visit->values;
      at.ask_ahead(values);
      auto value = at(values);
      if (visit >= updated) {
        value = value + (visit->gain * at(entering) - visit->loss * value);
        at.set(values, value);
      }
      sum = sum + visit->weight * value;
      if constexpr (kProbe) visit->sum += value * probe;
    }
    at.set(pass.rest, kIsSingle<Real> ? units.weight * wide(sum) : wide(sum));
  };
  for (size_t offset = begin; offset < end; offset += 4 * kTile) {
    each_pack<128 / sizeof(Real)>(metric, offset, std::min(offset + 4 * kTile, end), visit_all);
    for (Visit<Real>* visit = visits; kProbe && visit < last; ++visit) {
      visit->product += units.probe * visit->sum.total();
      visit->sum = {};
    }
  }
}

template <class Real>
void run_pass_in(Team& team, size_t size, const Pass& pass, std::vector<double>& products) {
  Units units;
  if constexpr (kIsSingle<Real>) {
    double total = std::abs(pass.newest_weight);
    for (size_t l = 0; l < pass.count; ++l) total += std::abs(pass.terms[l].weight);
    units = {total > 0 ? total : 1, pass.probe_size > 0 ? pass.probe_size : 1};
  }
  // A spare visit after each piece's keeps the threads off each other's cache lines.
  const size_t stride = pass.count + 1;
  std::vector<Visit<Real>> visits(team.pieces(size) * stride);
  team.split(size, 1, [&](size_t piece, size_t begin, size_t end) {
    Visit<Real>* own = &visits[piece * stride];
    for (size_t l = 0; l < pass.count; ++l) {
      const auto [values, loss, gain, weight] = pass.terms[l];
      own[l] = {{},
                static_cast<Real*>(values),
                static_cast<Real>(loss),
                static_cast<Real>(gain),
                static_cast<Real>(weight / units.weight),
                0};
    }
    [[maybe_unused]] const std::conditional_t<kIsSingle<Real>, FlushToZero, int> flushing{};
    if (pass.metric) return simd<pass_range<Real, true>>(pass, units, own, begin, end);
    simd<pass_range<Real, false>>(pass, units, own, begin, end);
  });
  products.assign(pass.count, 0.0);
  for (size_t first = 0; pass.metric && first < visits.size(); first += stride) {
    for (size_t l = 0; l < pass.count; ++l) products[l] += visits[first + l].product;
  }
}

template <class Real>
FBDF2_INLINE Products weigh_range(Weighing s, size_t begin, size_t end) {
  Real* const copy = static_cast<Real*>(s.copy);
  if (!s.metric) {
    each_pack<8>(begin, end, [&](auto at) FBDF2_LAMBDA { at.set(copy, at(s.w)); });
    return {};
  }
  const Symbol metric = *s.metric;
  Sum<double> square, with_past;
  each_pack<16>(metric, begin, end, [&](auto at, auto in_table) FBDF2_LAMBDA {
    at.ask_ahead(s.w), at.ask_ahead(s.rest), at.ask_ahead(copy);
    auto past = at(s.rest);
    for (const Term* term = s.terms; term < s.terms + s.count; ++term) {
      at.ask_ahead(static_cast<const Real*>(term->values));
      past = past + term->weight * wide(at(static_cast<const Real*>(term->values)));
    }
    const auto w = at(s.w), weighted = in_table(metric.table) * w;
    at.set(copy, w);
    square += weighted * w, with_past += weighted * past;
  });
  return {square.total(), with_past.total()};
}

}  // namespace

void run_pass(Team& team, size_t size, const Pass& pass, std::vector<double>& products) {
  in_precision(pass.single,
               [&](auto zero) { run_pass_in<decltype(zero)>(team, size, pass, products); });
}

Products copy_and_weigh(const Weighing& weighing, size_t begin, size_t end) {
  return in_precision(weighing.single, [&](auto zero) {
    return simd<weigh_range<decltype(zero)>>(weighing, begin, end);
  });
}

}  // namespace fbdf2
