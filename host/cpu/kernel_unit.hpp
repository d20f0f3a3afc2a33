// What a C++ compiler gets to make a kernel of.
#pragma once

#include "host/backend/backend.hpp"

namespace skewflow {

/// It defines skewflow_start, skewflow_advance, skewflow_lanes and skewflow_fields, for that many threads of a member.
std::string translation_unit(const KernelSource& source, int threads);

/// For every processor. Tuned for some, GCC fuses products in one register of a lane type and not in the next. And it
/// fails to inline the specialised copies that it makes of a lambda, and copies small matrices through memory.
inline constexpr std::array kernel_flags{"-std=c++20",
                                         "-O2",
                                         "-ffp-contract=fast",
                                         "--param=avoid-fma-max-bits=0",
                                         "--param=sra-max-scalarization-size-Ospeed=3200",
                                         "--param=ipa-sra-max-replacements=0",
                                         "--param=ipa-cp-value-list-size=0",
                                         "-fopenmp-simd",
                                         "-fno-math-errno",
                                         "-fno-trapping-math",
                                         "-fno-tree-vectorize",
                                         "-fno-exceptions",
                                         "-fno-rtti",
                                         "-fno-stack-protector",
                                         "-w",
                                         "-pipe"};

}  // namespace skewflow
