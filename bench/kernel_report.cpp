// Prints what ptxas says of a kernel for sm_80. It needs the toolkit, but no GPU.
#include <fmt/format.h>

#include <exception>
#include <filesystem>

#include "cuda/compiler.hpp"
#include "host/base/files.hpp"
#include "host/ensemble/plan.hpp"

int main(int argc, char** argv) try {
  using namespace skewflow;
  const std::vector<std::string> words(argv + 1, argv + argc);
  if (words.size() < 5) {
    std::fputs("usage: kernel_report lyapunov|integrate MODEL METHOD fixed|adaptive double|single [FILE.cubin]\n",
               stderr);
    return 2;
  }
  const Model model = std::filesystem::exists(words[1]) ? Model::load(words[1]) : Model::builtin(words[1]);

  const Plan plan(
      words[0] == "lyapunov" ? lyapunov_job() : integrate_job(), model, {},
      {.step = words[3] == "fixed" ? std::optional(0.01) : std::nullopt, .method = words[2], .precision = words[4]});
  const gpu::Compiled compiled = gpu::compile(plan.work.kernel, 80);
  const gpu::Resources used = gpu::resources_of_advance(compiled);
  fmt::print("{}: {} registers, {} bytes of stack, {} bytes spilled\n",
             fmt::join(words.begin(), words.begin() + 5, " "), used.registers, used.stack_bytes, used.spilled_bytes);
  if (words.size() > 5) {
    OutputFile file(words[5]);
    file.write(compiled.image);
    file.commit();
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
