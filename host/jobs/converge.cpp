#include "host/jobs/job.hpp"

namespace skewflow {

const Job& converge_job() {
  static const Job job{
      .name = "converge",
      .summary = "The error of methods against their step, with the order that they show",
      .examples =
          "  skewflow converge kepler --time 2*pi --methods verlet,yoshida4,gauss6 --steps 0.04,0.02,0.01 --plot "
          "errors.png\n"
          "  skewflow converge lorenz --tolerances 1e-6,1e-8,1e-10\n"
          "  skewflow converge qubit --methods magnus4,rk4 --steps 0.2,0.1,0.05 --against evaluations --plot work.png",
      .default_time = integrate_job().default_time,
      .default_iterations = integrate_job().default_iterations,
      .options = {"--methods", "--steps", "--tolerances", "--against", "--project", "--project-every"},
      .own_help = {{"--output", "CSV, or - for standard output [a short table]"}},
      .without = {"--method", "--step", "--tolerance", "--statistics", "--overwrite", "--checkpoint-every", "--shard"},
      .equations = nullptr,
      .plan = nullptr,
      .kernel = nullptr};
  return job;
}

}  // namespace skewflow
