#include "support/buffer.hpp"

#include <atomic>
#include <cstdint>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace fbdf2 {

Buffer::Buffer(std::size_t size) {
  constexpr std::size_t kLine = 64, kPage = 4096;
  // Large buffers start at different places in a page, or they would compete for cache sets.
  static std::atomic<std::size_t> count{0};
  const std::size_t period = size > 4096 ? kPage : kLine, place = 9 * kLine * count++;
  if (size < SIZE_MAX / 16) block_.reset(std::calloc(8 * size + period, 1));
  if (!block_) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(block_.get());
  data_ = reinterpret_cast<double*>(address + (place - address) % period);
#ifdef MADV_HUGEPAGE
  if (size >= std::size_t{1} << 19) {
    madvise(reinterpret_cast<void*>((address / kPage + 1) * kPage), 8 * size - kPage,
            MADV_HUGEPAGE);
  }
#endif
}

}  // namespace fbdf2
