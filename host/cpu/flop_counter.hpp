#pragma once

#include <string>
#include <string_view>

namespace skewflow {

/// x86-64 assembly that also adds its floating-point operations to the variable skewflow_flops, lane by lane. A fused
/// multiply-add counts as two. Comparisons, estimates and calls to elementary functions count as none.
std::string with_flop_counter(std::string_view assembly);

}  // namespace skewflow
