// A few threads that share out loops. Unlike OpenMP's, they survive a fork.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <vector>

namespace fbdf2 {

class Team {
 public:
  using Task = void (*)(void* context, size_t part);

  explicit Team(size_t threads);
  ~Team();

  size_t threads() const { return threads_; }

  // Calls task for every part, each on whichever thread is free. A task must not throw.
  void run(size_t parts, Task task, void* context);

  // How many pieces a loop over `count` items of `cost` values each is cut into. The cut never
  // depends on timing, so sums over pieces come out the same in every run.
  size_t pieces(size_t count, size_t cost = 1) const {
    if (threads_ == 1) return 1;
    return std::clamp<size_t>(std::min(count, count * cost / kSmallestPiece), 1, 4 * threads_);
  }

  // Calls body(piece, begin, end) on consecutive pieces of [0, count).
  template <class Body>
  void split(size_t count, size_t cost, Body body) {
    const size_t parts = pieces(count, cost);
    // Pieces of a field start on a cache line.
    const size_t step = count >= 64 * parts ? 8 : 1;
    auto edge = [=](size_t i) { return i == parts ? count : count * i / parts / step * step; };
    auto piece = [&](size_t i) { body(i, edge(i), edge(i + 1)); };
    run(parts, [](void* call, size_t i) { (*static_cast<decltype(piece)*>(call))(i); }, &piece);
  }

  // Adds up body(begin, end) over the pieces of [0, count), in order.
  template <class Body>
  auto reduce(size_t count, Body body) {
    if (pieces(count) == 1) return body(0, count);
    std::vector<decltype(body(0, 0))> parts(pieces(count));
    split(count, 1, [&](size_t i, size_t begin, size_t end) { parts[i] = body(begin, end); });
    for (size_t i = 1; i < parts.size(); ++i) parts[0] += parts[i];
    return parts[0];
  }

 private:
  static constexpr size_t kSmallestPiece = 8192;
  struct Workers;

  void forget_workers_lost_in_fork();

  size_t threads_;
  std::unique_ptr<Workers> workers_;
};

}  // namespace fbdf2
