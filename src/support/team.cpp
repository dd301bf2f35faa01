#include "support/team.hpp"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <system_error>
#include <thread>

#ifdef _WIN32
#include <process.h>
#define getpid _getpid
#else
#include <unistd.h>
#endif

namespace fbdf2 {

struct Team::Workers {
  explicit Workers(size_t count) {
    try {
      while (threads.size() < count) threads.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      // The system grants no more threads. Fewer compute the same result.
    }
  }

  ~Workers() {
    {
      std::lock_guard<std::mutex> lock(mutex);
      closing = true;
      ++posted;
    }
    wake.notify_all();
    for (auto& thread : threads) thread.join();
  }

  void serve() {
    using Clock = std::chrono::steady_clock;
    for (size_t seen = 0; !closing;) {
      // Within a step loops follow each other faster than a sleeping thread wakes.
      const auto patience = Clock::now() + std::chrono::microseconds(500);
      while (posted == seen && Clock::now() < patience) std::this_thread::yield();
      {
        std::unique_lock<std::mutex> lock(mutex);
        wake.wait(lock, [&] { return posted != seen; });
        seen = posted;
      }
      take_parts();
    }
  }

  void take_parts() {
    for (;;) {
      std::unique_lock<std::mutex> lock(mutex);
      if (next == parts) return;
      const size_t part = next++;
      lock.unlock();
      task(context, part);
      --unfinished;
    }
  }

  const long process = getpid();
  std::mutex caller, mutex;
  std::condition_variable wake;
  Task task = nullptr;
  void* context = nullptr;
  size_t next = 0, parts = 0;
  std::atomic<size_t> posted{0}, unfinished{0};
  std::atomic<bool> closing{false};
  std::vector<std::thread> threads;
};

Team::Team(size_t threads) : threads_(std::max<size_t>(threads, 1)) {
  if (threads_ > 1) workers_ = std::make_unique<Workers>(threads_ - 1);
}

Team::~Team() { forget_workers_lost_in_fork(); }

// A forked child has none of the threads and may have inherited a held lock, so it can neither
// use nor destroy the parent's workers.
void Team::forget_workers_lost_in_fork() {
  if (workers_ && workers_->process != getpid()) static_cast<void>(workers_.release());
}

void Team::run(size_t parts, Task task, void* context) {
  if (threads_ == 1 || parts <= 1) {
    for (size_t part = 0; part < parts; ++part) task(context, part);
    return;
  }
  forget_workers_lost_in_fork();
  if (!workers_) workers_ = std::make_unique<Workers>(threads_ - 1);
  Workers& workers = *workers_;
  std::lock_guard<std::mutex> one_job_at_a_time(workers.caller);
  {
    std::lock_guard<std::mutex> lock(workers.mutex);
    workers.task = task;
    workers.context = context;
    workers.next = 0;
    workers.unfinished = workers.parts = parts;
    ++workers.posted;
  }
  workers.wake.notify_all();
  workers.take_parts();
  while (workers.unfinished != 0) std::this_thread::yield();
}

}  // namespace fbdf2
