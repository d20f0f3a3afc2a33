#include "host/bench/baselines.hpp"

#include <algorithm>

#include "host/base/embedded.hpp"

namespace skewflow {
namespace {

std::string text_of(std::string_view name) {
  const auto is_named = [&](const EmbeddedFile& file) { return std::string_view(file.path).ends_with(name); };
  return std::ranges::find_if(embedded_baselines(), is_named)->text;
}

}  // namespace

Options Baseline::with_steps(int steps) const {
  Options timed = options;
  timed.time = steps * *options.step;
  return timed;
}

std::vector<Baseline> baselines() {
  const Model lorenz = Model::builtin("lorenz");
  const Model rotation = Model::parse(R"toml(kind = "matrix"
generator = [[0, "-0.01*t^2", "w*t"], ["0.01*t^2", 0, -1], ["-w*t", 1, 0]]
[parameters]
w = 0.1)toml");
  return {{"Lorenz spectrum",
           text_of("lorenz_spectrum.cu"),
           lyapunov_job(),
           lorenz,
           [](std::int64_t count) { return Members{}.sweep("rho", 28, 28.28, count); },
           {.transient = 0, .step = 0.01, .method = "rk4"},
           [](const Table& table) { return table["lambda_1"][0] + table["lambda_2"][0] + table["lambda_3"][0]; }},
          {"GPUODEBenchmarks",
           text_of("lorenz_orbits.cu"),
           integrate_job(),
           lorenz,
           [](std::int64_t count) {
             return Members{}.set("beta", 2.666).set("x", 1).set("y", 0).set("z", 0).sweep("rho", 21, 0, count);
           },
           {.step = 0.001, .method = "tsit5", .precision = "single"},
           [](const Table& table) { return table["x"][0]; }},
          {"so(3)",
           text_of("so3_cayley.cu"),
           integrate_job(),
           rotation,
           [](std::int64_t count) { return Members{}.sweep("w", 0.1, 0.101, count); },
           {.step = 0.01, .method = "cayley4"},
           [](const Table& table) { return table["Y_1_1"][0]; }}};
}

}  // namespace skewflow
