// How a loop gets SIMD instructions that are chosen when the library loads.
#pragma once

#include <cstddef>
#include <cstdlib>  // defines __GLIBC__

// Dispatch needs glibc's indirect functions. Elsewhere loops use the target's baseline.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define FBDF2_CLONED __attribute__((target_clones("default", "arch=x86-64-v3")))
#else
#define FBDF2_CLONED
#endif

// GCC inlines nothing else into a clone, so cloned loops call only functions marked like this.
#if defined(__GNUC__)
#define FBDF2_INLINE inline __attribute__((always_inline))
#else
#define FBDF2_INLINE inline
#endif

#ifdef __has_builtin
#if __has_builtin(__builtin_shufflevector)
#define FBDF2_SHUFFLES
#endif
#endif

namespace fbdf2 {

using std::size_t;

// Fused loops work on this many values at a time, so that what they reuse stays in cache.
constexpr size_t kTile = 1024;

FBDF2_INLINE size_t tile_length(size_t begin, size_t end) {
  return end - begin < kTile ? end - begin : kTile;
}

}  // namespace fbdf2
