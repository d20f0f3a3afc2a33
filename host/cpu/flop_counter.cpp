#include "host/cpu/cpu_kernel.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include "host/base/text.hpp"

namespace skewflow {
namespace {

int flops_of(std::string_view line) {
  std::string_view name = line.substr(0, line.find_first_of(" \t"));
  if (name.starts_with('v')) name.remove_prefix(1);
  if (name.size() < 5) return 0;
  const std::string_view form = name.substr(name.size() - 2);
  name.remove_suffix(2);
  if (form != "pd" && form != "ps" && form != "sd" && form != "ss") return 0;
  const bool fused = name.starts_with("fm") || name.starts_with("fnm");
  if (!fused && std::ranges::count(std::array<std::string_view, 5>{"add", "sub", "mul", "div", "sqrt"}, name) == 0)
    return 0;
  const auto has = [&](std::string_view kind) { return line.find(kind) != std::string_view::npos; };
  const int lanes = form[0] == 's' ? 1 : (has("%zmm") ? 64 : has("%ymm") ? 32 : 16) / (form[1] == 'd' ? 8 : 4);
  return fused ? 2 * lanes : lanes;
}

}  // namespace

std::string with_flop_counter(std::string_view assembly) {
  std::string counting;
  for (const std::string_view line : split(assembly, '\n')) {
    (counting += line) += '\n';
    const int flops = flops_of(trim(line));
    if (flops == 0) continue;
    // This leaves the flags, the registers and the red zone of the stack alone.
    counting += fmt::format(
        "leaq -128(%rsp), %rsp; pushq %rax; movq .Lflops(%rip), %rax; leaq {}(%rax), %rax; movq %rax, .Lflops(%rip); "
        "popq %rax; leaq 128(%rsp), %rsp\n",
        flops);
  }
  return counting + ".data\n.balign 8\n.globl skewflow_flops\nskewflow_flops:\n.Lflops:\n.quad 0\n";
}

}  // namespace skewflow
