// Runs the kernels of some spectra on an emulated aarch64 processor. The argument is the folder of its SLEEF.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <iterator>
#include <numeric>
#include <sstream>

#include "host/base/embedded.hpp"
#include "host/base/files.hpp"
#include "host/base/process.hpp"
#include "host/cpu/kernel_unit.hpp"
#include "host/ensemble/plan.hpp"
#include "skewflow/error.hpp"

namespace skewflow {
namespace {

/// Gives every lane the plan's one member, and prints its results.
std::string driver_for(const Work& work) {
  const auto bytes = [](const auto* data, std::size_t count) {
    return fmt::format("{{{}}}",
                       fmt::join(std::span(reinterpret_cast<const unsigned char*>(data), count * sizeof *data), ","));
  };
  const kernels::Launch launch = work.launch(nullptr, 1);
  return fmt::format(R"(
extern "C" int printf(const char*, ...);
alignas(8) unsigned char plan[] = {}, inputs[] = {}, indices[{} + 1] = {}, numbers[{} + 1] = {};
double fields[skewflow_lanes * skewflow_fields], results[{}];
int main() {{
  Launch launch;
  __builtin_memcpy(&launch, plan, sizeof launch);
  launch.fields = fields;
  launch.field_count = skewflow_fields;
  launch.width = skewflow_lanes;
  launch.results = results;
  launch.ticks = 1024;
  launch.tables = {{reinterpret_cast<int*>(indices), reinterpret_cast<double*>(numbers)}};
  for (int lane = 0; lane < skewflow_lanes; ++lane) {{
    launch.field(lane, slot::status) = status::waiting;
    for (unsigned k = 0; k < sizeof inputs / 8; ++k) __builtin_memcpy(&launch.field(lane, slot::header + k), inputs + 8 * k, 8);
  }}
  for (skewflow_start(&launch); launch.field(0, slot::status) == status::running;) skewflow_advance(&launch);
  for (const double x : results) printf("%.17g\n", x == x ? x : 0);
}})",
                     bytes(&launch, 1), bytes(work.inputs.data(), work.inputs.size()), 4 * work.kernel.indices.size(),
                     bytes(work.kernel.indices.data(), work.kernel.indices.size()), 8 * work.kernel.numbers.size(),
                     bytes(work.kernel.numbers.data(), work.kernel.numbers.size()), work.results_per_member);
}

std::vector<double> exponents_on_aarch64(const Plan& plan, const std::string& sleef) {
  const TemporaryFolder folder;
  for (const EmbeddedFile& header : embedded_kernels()) folder.add(header.path, header.text);
  const std::string program = folder.path() / "program";
  const std::string log = folder.path() / "log";
  const std::string output = folder.path() / "output";
  std::vector<std::string> command{
      "/usr/bin/aarch64-linux-gnu-g++",
      "-mcpu=neoverse-n1",
      "-I",
      folder.path(),
      "-o",
      program,
      folder.add("kernel.cpp", translation_unit(plan.work.kernel, 1) + driver_for(plan.work)),
      sleef + "/libsleef.so.3",
      "-Wl,-rpath," + sleef};
  command.insert(command.end(), kernel_flags.begin(), kernel_flags.end());
  if (run_program(command, output, log) != 0 ||
      run_program({"/usr/bin/qemu-aarch64", "-L", "/usr/aarch64-linux-gnu", program}, output, log) != 0)
    throw RunError(read_file(log, 1U << 30U));
  std::istringstream text(read_file(output, 1U << 30U));
  const std::vector<double> results(std::istream_iterator<double>(text), {});
  if (results.at(kernels::summary::status) != kernels::status::ok) throw RunError("the member failed");
  const auto first = results.begin() + kernels::summary::header + 1;
  return {first, first + plan.exponents};
}

struct Case {
  std::string model;
  Members members;
  Options options;
  double largest;  ///< The published exponent.
  double margin;
  double sum;  ///< The mean divergence.
};

bool check(const Case& item, const std::string& sleef) {
  const std::vector<double> exponents =
      exponents_on_aarch64(Plan(lyapunov_job(), Model::builtin(item.model), item.members, item.options), sleef);
  const double sum = std::accumulate(exponents.begin(), exponents.end(), 0.0);
  const bool right = std::abs(exponents[0] - item.largest) < item.margin && std::abs(sum - item.sum) < 0.01;
  fmt::print("{}: the largest exponent is {:.4f}, and the sum {:.4f}: {}\n", item.model, exponents[0], sum,
             right ? "right" : "WRONG");
  return right;
}

}  // namespace
}  // namespace skewflow

int main(int argc, char** argv) try {
  using namespace skewflow;
  const std::vector<Case> cases{
      // The largest exponents are from Sprott, "Chaos and Time-Series Analysis".
      {"lorenz", {}, {}, 0.9056, 0.03, -41.0 / 3},
      {"henon", {}, {.precision = "single"}, 0.4192, 0.005, std::log(0.3)},
      // Near the bottom of a well both exponents are half the damping. The force calls SLEEF's cosine.
      {"duffing", Members{}.set("gamma", 0.01), {.step = 0.05}, -0.15, 0.005, -0.3},
      {"lorenz96", {}, {.time = 100, .step = 0.02}, 1.69, 0.25, -40}};
  bool right = argc == 2;
  for (const Case& item : cases) right = argc == 2 && check(item, argv[1]) && right;
  return right ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
