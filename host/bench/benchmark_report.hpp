#pragma once

#include "host/bench/benchmark.hpp"
#include "host/plot/figure.hpp"

namespace skewflow {

std::string benchmark_table(const Benchmark& benchmark);
std::string benchmark_json(const Benchmark& benchmark);
Figure benchmark_figure(const Benchmark& benchmark);

}  // namespace skewflow
