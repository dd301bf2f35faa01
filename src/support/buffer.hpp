// The memory of one mode.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>

namespace fbdf2 {

// Zeros that start on a cache line.
class Buffer {
 public:
  explicit Buffer(std::size_t bytes);
  void* data() const { return data_; }

 private:
  struct Free {
    void operator()(void* block) const { std::free(block); }
  };
  std::unique_ptr<void, Free> block_;
  void* data_;
};

}  // namespace fbdf2
