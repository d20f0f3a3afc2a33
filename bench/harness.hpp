// Benchmarks come in groups that do the same work. The summary gives each entry's best time for a unit of that work,
// and how many times faster than the group's first entry it is.
#pragma once

#include <functional>
#include <string>

namespace skewflow::bench {

struct Measurement {
  double units = 0;
  double seconds = 0;  ///< 0 to have the whole call timed.
  double check = 0;    ///< A result or an error, printed so that a reader can see that the entries agree.
};

void add(const std::string& group, const std::string& entry, std::function<Measurement()> run);

/// Stops the compiler from dropping work whose result nothing reads.
inline void keep(const void* result) { asm volatile("" : : "r"(result) : "memory"); }

/// Runs a function that calls `add`, before main.
struct Registration {
  explicit Registration(void (*registrar)()) { registrar(); }
};

}  // namespace skewflow::bench
