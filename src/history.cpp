#include "history.hpp"

#include <algorithm>
#include <cmath>
#include <new>
#include <stdexcept>

#include "fields.hpp"

namespace fbdf2 {
namespace {

// One mode's part in a pass: P += gain·older − loss·P, rest += reach·P. A factor 1 − loss would
// be rounded, and on a uniform mesh that error would add up.
struct ModeUpdate {
  double* values;
  double loss, gain, reach;
};

struct Pass {
  const ModeUpdate* modes;
  size_t count;
  const double *older, *newest, *metric;
  double newest_weight;
  double* rest;
};

// Taking several modes at once saves loads and stores of everything else.
template <int kCount, bool kCommit>
FBDF2_INLINE void sweep_group(const ModeUpdate* modes, size_t offset, size_t length,
                              const double* older, const double* probe, double* rest,
                              double* products) {
  double *values[kCount], loss[kCount], gain[kCount], reach[kCount];
  for (int l = 0; l < kCount; ++l) {
    values[l] = modes[l].values + offset;
    loss[l] = modes[l].loss;
    gain[l] = modes[l].gain;
    reach[l] = modes[l].reach;
  }
  double p0 = 0, p1 = 0, p2 = 0, p3 = 0;
#pragma omp simd reduction(+ : p0, p1, p2, p3)
  for (size_t i = 0; i < length; ++i) {
    double sum = rest[i];
    const double w = kCommit ? older[i] : 0, v = kCommit ? probe[i] : 0;
#define FBDF2_VISIT(l, product)                              \
  if constexpr (l < kCount) {                                \
    double value = values[l][i];                             \
    if constexpr (kCommit) {                                 \
      values[l][i] = value += gain[l] * w - loss[l] * value; \
      product += value * v;                                  \
    }                                                        \
    sum += reach[l] * value;                                 \
  }
    FBDF2_VISIT(0, p0)
    FBDF2_VISIT(1, p1)
    FBDF2_VISIT(2, p2)
    FBDF2_VISIT(3, p3)
#undef FBDF2_VISIT
    rest[i] = sum;
  }
  const double found[] = {p0, p1, p2, p3};
  for (int l = 0; l < kCount; ++l) products[l] += found[l];
}

template <bool kCommit>
FBDF2_INLINE void sweep_range(const Pass& pass, size_t begin, size_t end, double* products) {
  alignas(64) double probe[kTile];
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
    const double *newest = pass.newest + offset, *older = pass.older + offset;
    const double newest_weight = pass.newest_weight;
    double* rest = pass.rest + offset;
    for (size_t i = 0; i < length; ++i) {
      rest[i] = newest_weight * newest[i];
      probe[i] = pass.metric ? pass.metric[offset + i] * newest[i] : 0;
    }
    size_t l = 0;
    for (; l + 4 <= pass.count; l += 4) {
      sweep_group<4, kCommit>(pass.modes + l, offset, length, older, probe, rest, products + l);
    }
    for (; l < pass.count; ++l) {
      sweep_group<1, kCommit>(pass.modes + l, offset, length, older, probe, rest, products + l);
    }
  }
}

// The fused pass: decay, add, weighted sum and inner product ⟨P, newest⟩, in one visit of each
// mode.
FBDF2_CLONED void commit_and_sum(const Pass& pass, size_t begin, size_t end, double* products) {
  sweep_range<true>(pass, begin, end, products);
}

// A repeated trial only reads.
FBDF2_CLONED void sum_only(const Pass& pass, size_t begin, size_t end, double* products) {
  sweep_range<false>(pass, begin, end, products);
}

struct Products {
  double square, with_rest, with_previous;
  void operator+=(const Products& other) {
    square += other.square;
    with_rest += other.with_rest;
    with_previous += other.with_previous;
  }
};

FBDF2_CLONED Products copy_and_weigh(const double* w, const double* metric, const double* rest,
                                     const double* previous, double* copy, size_t begin,
                                     size_t end) {
  double square = 0, with_rest = 0, with_previous = 0;
#pragma omp simd reduction(+ : square, with_rest, with_previous)
  for (size_t i = begin; i < end; ++i) {
    const double weighted = metric[i] * w[i];
    square += weighted * w[i];
    with_rest += weighted * rest[i];
    with_previous += weighted * previous[i];
    copy[i] = w[i];
  }
  return {square, with_rest, with_previous};
}

}  // namespace

History::History(size_t size, double alpha, double tol, double t0, const double* metric,
                 double* rest, Team& team)
    : size_(size),
      alpha_(alpha),
      metric_(metric),
      rest_(rest),
      team_(team),
      kernel_(alpha),
      at_{t0, t0, {0, 0, 0}, false, 0, 0},
      newest_(size),
      older_(size) {
  if (!(alpha > 0 && alpha <= 1 && tol >= 1e-16 && tol < 1 && std::isfinite(t0))) {
    throw std::invalid_argument("a history needs 0 < alpha <= 1, 1e-16 <= tol < 1 and a finite t0");
  }
  if (alpha < 1) lattice_.emplace(alpha, tol);
}

double History::split(double t) {
  if (trial_ == t) return weights_.B0;
  if (!(t > at_.t && std::isfinite(t - at_.t0))) {
    throw std::invalid_argument("a trial level must be finite and later than the last level");
  }
  trial_.reset();
  const double tau = t - at_.t;
  weights_ = newest_weights(kernel_, alpha_, tau, at_.tau[0], at_.tau[1]);
  if (lattice_ && at_.tau[1] > 0) {
    if (modes_.empty()) at_.cutoff = lattice_->last_below(Lattice::kSlowReach, t - at_.t0);
    if (at_.pending || modes_.empty()) move_fast_end();
    move_slow_end(t);
  }
  sweep_modes(tau);
  trial_ = t;
  return weights_.B0;
}

double History::accept(const double* difference) {
  if (!trial_) throw std::invalid_argument("only a level that was split can be accepted");
  double nonlocal = 0;
  if (metric_) {
    const Products w = team_.reduce(size_, [&](size_t begin, size_t end) {
      return copy_and_weigh(difference, metric_, rest_, array(0), array(1), begin, end);
    });
    // Σ_{k<n} A_{n−k}·w_k differs from rest only in the weight of the previous difference.
    const double with_past = w.with_rest + (weights_.a_hat1 - weights_.B1) * w.with_previous;
    nonlocal = modes_square_ + weights_.a_hat1 * newest_.square + 2 * with_past +
               2 * weights_.a_hat0 * w.square;
    older_.square = w.square;
  } else {
    std::copy_n(difference, size_, array(1));
  }
  std::swap(newest_, older_);
  for (size_t lag = 3; lag > 0; --lag) std::swap(over_[lag], over_[lag - 1]);
  at_ = {at_.t0, *trial_, {*trial_ - at_.t, at_.tau[0], at_.tau[1]}, true, at_.cutoff, 0};
  trial_.reset();
  return nonlocal;
}

History::Position History::position() const {
  Position position = at_;
  position.modes = modes_.size();
  return position;
}

void History::restore(const Position& position) {
  bool possible = position.t >= position.t0 && std::isfinite(position.t - position.t0);
  for (double tau : position.tau) possible = possible && tau >= 0 && std::isfinite(tau);
  if (position.modes > 0) {
    possible = possible && lattice_ && position.tau[0] > 0 && position.tau[1] > 0 &&
               position.modes >= lattice_->nodes().size() && position.modes < 100000 &&
               position.cutoff > -100000 && position.cutoff < 100000;
  }
  if (!possible) throw std::invalid_argument("no history can be in this state");
  trial_.reset();
  modes_.clear();
  rates_.clear();
  at_ = position;
  if (position.modes > 0) resize_window(position.modes);
}

void History::label_modes() {
  const size_t slow = lattice_->nodes().size();
  rates_.clear();
  mode_weights_.clear();
  for (size_t l = 0; l < modes_.size(); ++l) {
    const long j = at_.cutoff + (l < slow ? 0 : static_cast<long>(l - slow) + 1);
    const double rate = lattice_->rate(j);
    rates_.push_back(rate * (l < slow ? lattice_->nodes()[l] : 1));
    mode_weights_.push_back(lattice_->weight(rate) * (l < slow ? lattice_->folded()[l] : 1));
  }
  for (size_t lag = 0; lag < 3; ++lag) over_[lag + 1].compute(rates_, at_.tau[lag]);
}

void History::resize_window(size_t modes) {
  const size_t before = modes_.size();
  while (modes_.size() > modes) modes_.pop_back();
  try {
    while (modes_.size() < modes) modes_.emplace_back(size_);
  } catch (const std::bad_alloc&) {
    while (modes_.size() > before) modes_.pop_back();
    throw;
  }
  if (modes != before) label_modes();
}

// All that the modes hold is at least one accepted step old. A rate that dies within that step is
// dropped, and restarts from zero if steps shrink again.
void History::move_fast_end() {
  const long fastest = lattice_->last_below(lattice_->dead(), at_.tau[0]);
  resize_window(lattice_->nodes().size() + std::max(0L, fastest - at_.cutoff));
}

// When t outgrows the slow nodes, their values give by interpolation both the nodes of a shorter
// interval and the lattice modes that it leaves out.
void History::move_slow_end(double t) {
  long cutoff = lattice_->last_below(Lattice::kSlowReach, t - at_.t0);
  if (cutoff >= at_.cutoff) return;
  --cutoff;  // one more than needed halves the number of moves

  const std::vector<double>& nodes = lattice_->nodes();
  const size_t slow = nodes.size(), freed = at_.cutoff - cutoff, targets = slow + freed;
  std::vector<Entry> fresh;
  while (fresh.size() < freed) fresh.emplace_back(size_);
  modes_.reserve(modes_.size() + freed);

  std::vector<double> matrix(targets * slow), squares(targets);
  std::vector<double*> values(targets);
  for (size_t l = 0; l < targets; ++l) {
    const double x = l < slow ? nodes[l] * lattice_->rate(cutoff - at_.cutoff)
                              : lattice_->rate(-static_cast<long>(targets - 1 - l));
    lagrange_weights(nodes.data(), slow, x, &matrix[l * slow]);
    for (size_t i = 0; i < slow; ++i) squares[l] += matrix[l * slow + i] * modes_[i].square;
    values[l] = (l < slow ? modes_[l] : fresh[l - slow]).values.data();
  }
  recombine(team_, size_, matrix.data(), slow, targets, values.data());

  modes_.insert(modes_.begin() + slow, std::make_move_iterator(fresh.begin()),
                std::make_move_iterator(fresh.end()));
  for (size_t l = 0; l < targets; ++l) modes_[l].square = squares[l];
  at_.cutoff = cutoff;
  label_modes();
}

// Lets the older difference, whose weight the newest step has settled, into the modes, and sums
// them for a trial step τ. Committing only what was accepted makes rejection free.
void History::sweep_modes(double tau) {
  const size_t count = modes_.size();
  const bool commit = at_.pending && count > 0;
  over_[0].compute(rates_, tau);
  const auto& [trial, newest, own, before] = over_;
  const DifferenceWeight weight(at_.tau[2] > 0 ? at_.tau[1] / at_.tau[2] : 0,
                                commit ? at_.tau[0] / at_.tau[1] : 0);
  std::vector<ModeUpdate> updates(count);
  for (size_t l = 0; l < count; ++l) {
    updates[l] = {modes_[l].values.data(), 0, 0, mode_weights_[l] * trial.decay[l]};
    if (!commit) continue;
    updates[l].loss = newest.loss[l];
    updates[l].gain =
        newest.decay[l] * weight({own.a[l], own.eta[l]}, own.decay[l] * before.eta[l]);
  }

  const Pass pass{updates.data(), count, array(1), array(0), metric_, weights_.B1, rest_};
  const size_t pieces = team_.pieces(size_);
  std::vector<double> products(pieces * count);
  team_.split(size_, 1, [&](size_t piece, size_t begin, size_t end) {
    (commit ? commit_and_sum : sum_only)(pass, begin, end, products.data() + piece * count);
  });

  modes_square_ = 0;
  for (size_t l = 0; metric_ && l < count; ++l) {
    double& square = modes_[l].square;
    square += updates[l].gain * older_.square - updates[l].loss * square;
    for (size_t piece = 0; piece < pieces; ++piece) square += 2 * products[piece * count + l];
    modes_square_ += updates[l].reach * square;
  }
  at_.pending = false;
}

void caputo(double alpha, double tol, const double* t, size_t levels, const double* values,
            size_t width, double* derivative) {
  if (levels == 0) return;
  Team alone(1);
  std::vector<double> difference(width), rest(width);
  History history(width, alpha, tol, t[0], nullptr, rest.data(), alone);
  std::fill_n(derivative, width, 0.0);
  for (size_t n = 1; n < levels; ++n) {
    const double B0 = history.split(t[n]);
    for (size_t i = 0; i < width; ++i) {
      difference[i] = values[n * width + i] - values[(n - 1) * width + i];
      derivative[n * width + i] = B0 * difference[i] + rest[i];
    }
    history.accept(difference.data());
  }
}

}  // namespace fbdf2
