#include "systems/histories.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

namespace fbdf2 {

Histories::Group::Group(std::vector<size_t> members, double order, double tol, double t0,
                        Team& team, int ceiling)
    : entries(std::move(members)),
      rest(entries.size()),
      increment(entries.size()),
      history(entries.size(), order, tol, t0, nullptr, rest.data(), team, ceiling) {}

Histories::Histories(const double* orders, size_t size, double tol, double t0, int ceiling) {
  if (size == 0 || !std::all_of(orders, orders + size, [](double order) { return order > 0; })) {
    throw std::invalid_argument("expected at least one order, and only positive ones");
  }
  std::map<double, std::vector<size_t>> by_order;
  for (size_t i = 0; i < size; ++i) by_order[orders[i]].push_back(i);
  for (auto& [order, entries] : by_order) {
    groups_.emplace_back(std::move(entries), order, tol, t0, alone_, ceiling);
  }
}

void Histories::split(double t, int degree, double* B0, double* rest) {
  for (Group& group : groups_) {
    const double newest_weight = group.history.split(t, degree);
    for (size_t j = 0; j < group.entries.size(); ++j) {
      B0[group.entries[j]] = newest_weight;
      rest[group.entries[j]] = group.rest[j];
    }
  }
}

void Histories::accept(const double* increment) {
  for (Group& group : groups_) {
    for (size_t j = 0; j < group.entries.size(); ++j) {
      group.increment[j] = increment[group.entries[j]];
    }
    group.history.weigh(group.increment.data());
    group.history.accept();
    max_modes_ = std::max(max_modes_, group.history.modes());
  }
}

void Histories::restart() {
  for (Group& group : groups_) group.history.restart();
}

}  // namespace fbdf2
