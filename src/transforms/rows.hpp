// The passes around FFTW's complex transform of contiguous rows, which is fast without measured
// planning. They make real transforms of it, and bring columns to it.
#pragma once

#include <vector>

#include "support/simd.hpp"

namespace fbdf2 {

// Read as complex numbers, a real row of even length n is half as long. This turns the transforms
// of such rows into their half spectra, or back. Each row has room for n/2 + 1 complex numbers.
class Mirror {
 public:
  Mirror(size_t n, bool single);
  size_t row_size() const { return n_ + 2; }

  // On the way back, like FFTW's c2r, it ignores what no real row can hold.
  void apply(void* values, size_t rows, bool forward) const;

 private:
  size_t n_;
  bool single_;
  std::vector<double> doubles_;  // the factors, in one of these
  std::vector<float> singles_;
};

// Complex numbers in `rows` rows of `columns`, each row `stride` numbers after the one before.
struct Strip {
  void* values;
  size_t rows, columns, stride;
  bool single;
};

// Copies a strip to a buffer, or back, so that column j becomes the row at j·buffer_stride.
void transpose(const Strip& strip, void* buffer, size_t buffer_stride, bool to_buffer);

// Brings a strip into the cache, which FFTW's own order of reading would do slowly.
void fetch(const Strip& strip);

}  // namespace fbdf2
