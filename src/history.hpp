// The FBDF2 formula in memory that grows only with ln(t/τ).
//
// With differences w_k = u_k − u_{k−1}, the derivative at a trial level is B₀·w + rest. The two
// newest differences enter with their exact weights and all older ones through modes
// P_l = Σ_k c_{l,k}·w_k, one for each exponential of the kernel. The modes are a window on the
// lattice of rates: it drops rates that die within a step, and holds the slow end at a few nodes.
#pragma once

#include <optional>
#include <vector>

#include "buffer.hpp"
#include "lattice.hpp"
#include "simd.hpp"
#include "team.hpp"
#include "weights.hpp"

namespace fbdf2 {

class History {
 public:
  // The scalars that, with the arrays and their sums, make up the whole state.
  struct Position {
    double t0, t;
    double tau[3];  // the newest step first; 0 before the first
    bool pending;   // the older difference has yet to enter the modes
    long cutoff;    // the last lattice index that the slow nodes stand for
    size_t modes;
  };

  // `metric`, if not null, weighs the inner product in which the energy is tracked. The caller
  // keeps it and `rest` alive, and leaves both as they are.
  History(size_t size, double alpha, double tol, double t0, const double* metric, double* rest,
          Team& team);

  // Fills rest for a trial level t and returns B₀. May be repeated with other times.
  double split(double t);

  // Accepts the level of the last split. With a metric, returns the nonlocal part of 2𝒢,
  // Y = Σ A_{n−min(i,k)}⟨w_i, w_k⟩.
  double accept(const double* difference);

  // Arrays 0 and 1 are the newest and the older difference, and their sums are ‖w‖². The modes
  // follow, with their shares of Y.
  size_t arrays() const { return 2 + modes_.size(); }
  double* array(size_t i) { return entry(i).values.data(); }
  double& sum(size_t i) { return entry(i).square; }

  Position position() const;
  void restore(const Position& position);

 private:
  struct Entry {
    explicit Entry(size_t size) : values(size) {}
    Buffer values;
    double square = 0;
  };

  Entry& entry(size_t i) { return i == 0 ? newest_ : i == 1 ? older_ : modes_[i - 2]; }
  void label_modes();
  void resize_window(size_t modes);
  void move_fast_end();
  void move_slow_end(double t);
  void sweep_modes(double tau);

  const size_t size_;
  const double alpha_;
  const double* const metric_;
  double* const rest_;
  Team& team_;
  const PowerKernel kernel_;
  std::optional<Lattice> lattice_;  // BDF2 has no memory
  Position at_;
  Entry newest_, older_;
  std::vector<Entry> modes_;  // the slow nodes, then the lattice from cutoff + 1 up
  std::vector<double> rates_, mode_weights_;
  ExponentialMoments over_[4];  // the trial step and the three before it

  std::optional<double> trial_;
  NewestWeights weights_{};
  double modes_square_ = 0;  // the part of Y at the trial level that the modes hold
};

// Row n of `derivative` becomes the FBDF2 derivative at t[n] of the rows of `values`.
void caputo(double alpha, double tol, const double* t, size_t levels, const double* values,
            size_t width, double* derivative);

}  // namespace fbdf2
