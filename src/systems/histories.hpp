// The Caputo derivatives of a state whose entries have different orders.
#pragma once

#include <deque>
#include <vector>

#include "memory/history.hpp"

namespace fbdf2 {

// Owns one history for each order. Entry i has the derivative B0[i]·increment[i] + rest[i].
class Histories {
 public:
  Histories(const double* orders, size_t size, double tol, double t0, int ceiling);

  int stable_degree(double t) const { return groups_.front().history.stable_degree(t); }
  void split(double t, int degree, double* B0, double* rest);
  void accept(const double* increment);
  void restart();
  size_t max_modes() const { return max_modes_; }

 private:
  // The entries of one order.
  struct Group {
    Group(std::vector<size_t> members, double order, double tol, double t0, Team& team,
          int ceiling);

    const std::vector<size_t> entries;
    std::vector<double> rest, increment;
    History history;
  };

  Team alone_{1};
  std::deque<Group> groups_;
  size_t max_modes_ = 0;
};

}  // namespace fbdf2
