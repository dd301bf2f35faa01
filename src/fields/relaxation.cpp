#include "fields/relaxation.hpp"

#include <stdexcept>

namespace fbdf2 {
namespace {

// The entries of i·spectrum. A pack begins with a real part, but a lone value may be either part.
template <size_t N>
FBDF2_INLINE Pack<double, N> times_i(Place<N> at, const double* spectrum) {
  if constexpr (N == 1) {
    return at.index % 2 ? spectrum[at.index - 1] : -spectrum[at.index + 1];
  } else {
    Pack<double, N> pack = at(spectrum);
#ifdef FBDF2_SHUFFLES
    for (auto& part : pack.parts) part = __builtin_shufflevector(part, -part, 5, 0, 7, 2);
#else
    for (size_t k = 0; k < N; ++k)
      pack.parts[k] = times_i(Place<1>{at.index + k}, spectrum).parts[0];
#endif
    return pack;
  }
}

FBDF2_INLINE void products_range(const Product* products, size_t count, double* out, size_t begin,
                                 size_t end) {
  each_pack<16>(products[0].symbol, begin, end, [&](auto at, auto in_table) FBDF2_LAMBDA {
    auto sum = at.all(0.0);
    for (const Product* p = products; p < products + count; ++p) {
      at.ask_ahead(p->spectrum);
      const auto factor = in_table.spread(p->weight * in_table.own(p->symbol.table));
      sum = sum + factor * (p->imaginary ? times_i(at, p->spectrum) : at(p->spectrum));
    }
    at.set(out, sum);
  });
}

FBDF2_INLINE void residual_range(Symbol weights, const double* x, const double* old,
                                 const double* residual, double* w, const double* const* earlier,
                                 size_t count, size_t begin, size_t end, double* sums) {
  alignas(kCacheLine) double weighted[kTile];
  for (size_t offset = begin; offset < end; offset += kTile) {
    const size_t length = tile_length(offset, end);
    each_pack<16>(weights, offset, offset + length, [&](auto at, auto in_table) FBDF2_LAMBDA {
      at.ask_ahead(x), at.ask_ahead(old), at.ask_ahead(w);
      const auto r = at(residual);
      at.set(w, at(x) - at(old) + r);
      decltype(at){at.index - offset}.set(weighted, in_table(weights.table) * r);
    });
    for (size_t j = 0; j <= count; ++j) {
      const double* other = (j ? earlier[j - 1] : residual) + offset;
      Sum<double> product;
      each_pack<16>(0, length, [&](auto at) FBDF2_LAMBDA { product += at(weighted) * at(other); });
      sums[j] += product.total();
    }
  }
}

}  // namespace

void sum_products(Team& team, size_t size, const std::vector<Product>& products, double* out) {
  if (products.empty()) return std::fill(out, out + size, 0.0);
  for (const Product& product : products) {
    if (!product.symbol.is_arranged_like(products[0].symbol)) {
      throw std::invalid_argument("all symbols must be stored alike");
    }
    if (product.imaginary && (!product.symbol.is_complex || product.spectrum == out)) {
      throw std::invalid_argument("only a complex spectrum other than `out` can be turned by i");
    }
  }
  team.split(size, 1, [&](size_t, size_t begin, size_t end) {
    simd<products_range>(products.data(), products.size(), out, begin, end);
  });
}

std::vector<double> record_residual(Team& team, size_t size, const Symbol& weights, const double* x,
                                    const double* old, const double* residual, double* w,
                                    const std::vector<const double*>& earlier) {
  const size_t width = earlier.size() + 1;
  std::vector<double> sums(team.pieces(size) * width);
  team.split(size, 1, [&](size_t piece, size_t begin, size_t end) {
    simd<residual_range>(weights, x, old, residual, w, earlier.data(), earlier.size(), begin, end,
                         &sums[piece * width]);
  });
  for (size_t i = width; i < sums.size(); ++i) sums[i % width] += sums[i];
  sums.resize(width);
  return sums;
}

// The weights are proportional to y in products·y = constant, which elimination solves.
std::vector<double> mixing_weights(std::vector<std::vector<double>> products) {
  constexpr double kRidge = 1e-12;  // keeps them defined when residuals are nearly dependent
  const size_t count = products.size();
  std::vector<double> y(count, products[0][0]);
  for (auto& row : products) row[0] *= 1 + kRidge;
  for (size_t i = 0; i < count; ++i) {
    const auto& row = products[i];
    if (!(row[0] > 0)) return {1.0};
    for (size_t j = 1; i + j < count; ++j) {
      const double factor = row[j] / row[0];
      for (size_t k = j; i + k < count; ++k) products[i + j][k - j] -= factor * row[k];
      y[i + j] -= factor * y[i];
    }
  }
  double total = 0;
  for (size_t i = count; i-- > 0;) {
    for (size_t j = 1; i + j < count; ++j) y[i] -= products[i][j] * y[i + j];
    total += y[i] /= products[i][0];
  }
  for (double& weight : y) weight /= total;
  return y;
}

}  // namespace fbdf2
