// Arrays whose precision is known only at run time.
#pragma once

#include <cstddef>
#include <type_traits>

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define FBDF2_SSE
#endif

namespace fbdf2 {

template <class Real>
constexpr bool kIsSingle = std::is_same_v<Real, float>;

// Calls body with a zero of the type that the arrays hold.
template <class Body>
auto in_precision(bool single, Body body) {
  return single ? body(0.0f) : body(0.0);
}

inline size_t bytes_of(size_t values, bool single) {
  return values * (single ? sizeof(float) : sizeof(double));
}

inline void convert(const void* from, bool from_single, void* to, bool to_single, size_t count) {
  in_precision(from_single, [&](auto source) {
    in_precision(to_single, [&](auto target) {
      using Real = decltype(target);
      const auto* values = static_cast<const decltype(source)*>(from);
      for (size_t i = 0; i < count; ++i) static_cast<Real*>(to)[i] = static_cast<Real>(values[i]);
    });
  });
}

// While it lives, this thread rounds results below 1e-38 in single precision to zero. Products of
// rounding noise get there, and x86 processors take a hundred times as long over them.
class FlushToZero {
#ifdef FBDF2_SSE
 public:
  FlushToZero() { _mm_setcsr(before_ | _MM_FLUSH_ZERO_ON); }
  ~FlushToZero() { _mm_setcsr(before_); }

 private:
  const unsigned before_ = _mm_getcsr();
#endif
};

}  // namespace fbdf2
