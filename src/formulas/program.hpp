// A pointwise formula as a list of instructions. Each runs over a short run of points before the
// next begins, so that what they hand to each other stays in the cache.
#pragma once

#include <string>
#include <vector>

#include "support/team.hpp"

namespace fbdf2 {

struct Instruction {
  std::string name;              // of a function, as in NumPy
  std::vector<size_t> operands;  // numbered as in `Program`
};

// The values are numbered: the arrays, then the numbers, then the result of each instruction.
class Program {
 public:
  Program(size_t arrays, size_t numbers, const std::vector<Instruction>& instructions);

  // Sets `count` values of `out` to the last instruction's result, from the point `first` on.
  void run(Team& team, const double* const* arrays, const double* numbers, size_t first,
           size_t count, double* out) const;

 private:
  using Loop = void (*)(const double* const* operands, double* out, size_t count);
  struct Step {
    Loop loop;
    size_t operands[3];
    size_t place;  // of its result, among the runs of work memory
  };

  size_t arrays_, numbers_, places_;
  std::vector<Step> steps_;
};

}  // namespace fbdf2
