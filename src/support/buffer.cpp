#include "support/buffer.hpp"

#include <atomic>
#include <cstdint>
#include <new>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace fbdf2 {

Buffer::Buffer(std::size_t bytes) {
  constexpr std::size_t kLine = 64, kPage = 4096, kHugePage = std::size_t{1} << 21;
  // Large buffers start at different places in a page, or they would compete for cache sets.
  static std::atomic<std::size_t> count{0};
  const std::size_t period = bytes > 8 * kPage ? kPage : kLine, place = 9 * kLine * count++;
  if (bytes < SIZE_MAX / 2) block_.reset(std::calloc(bytes + period, 1));
  if (!block_) throw std::bad_alloc();
  const auto address = reinterpret_cast<std::uintptr_t>(block_.get());
  data_ = reinterpret_cast<void*>(address + (place - address) % period);
  if (bytes < 2 * kHugePage) return;
#ifdef MADV_HUGEPAGE
  madvise(reinterpret_cast<void*>((address / kPage + 1) * kPage), bytes - kPage, MADV_HUGEPAGE);
#endif
}

}  // namespace fbdf2
