// The loops of the general solver, all over spectra.
#pragma once

#include <vector>

#include "support/symbol.hpp"
#include "support/team.hpp"

namespace fbdf2 {

// weight·symbol·spectrum, and that times i if it is imaginary.
struct Product {
  double weight;
  Symbol symbol;
  const double* spectrum;
  bool imaginary;
};

// out = Σ products, whose symbols are arranged alike. `out` may be the spectrum of a real one.
void sum_products(Team& team, size_t size, const std::vector<Product>& products, double* out);

// Sets w = x − old + residual. Returns the residual's products with itself and the earlier ones.
std::vector<double> record_residual(Team& team, size_t size, const Symbol& weights, const double* x,
                                    const double* old, const double* residual, double* w,
                                    const std::vector<const double*>& earlier);

// Anderson's weights, of sum 1, that make the mixed residual least. products[i] begins with the
// products of residual i with itself and with the older ones, the newest first.
std::vector<double> mixing_weights(std::vector<std::vector<double>> products);

}  // namespace fbdf2
