#include <algorithm>

#include "host/base/text.hpp"
#include "host/families/family.hpp"

namespace skewflow {
namespace {

using namespace fmt::literals;

std::string splitting_objection(const Method& /*method*/, const Problem& problem) {
  return problem.equations.splitting.empty() ? "it needs a model with a [splitting]" : "";
}

/// A part that runs its clock goes on from where it was. The others see the time as one more part: the first of a
/// method with its adjoint, so that Strang's method takes it at the middle of the step.
std::vector<Substep> sequence_of(const Method& method, const std::vector<SplittingPart>& parts) {
  const auto count = static_cast<int>(parts.size());
  std::vector<Substep> sequence;
  double elapsed = 0;
  for (const double weight : method.weights.empty() ? Coefficients{1} : method.weights) {
    for (std::size_t k = 0; k < method.alternating.size(); ++k) {
      const double share = weight * method.alternating[k];
      const bool forth = k % 2 == 0;
      for (int i = 0; i < count; ++i) {
        const int index = forth ? i : count - 1 - i;
        const SplittingPart& part = parts[index];
        const bool timed = depend_on(part.image, uses::time) && !part.runs_clock;
        const double node = timed && forth && method.alternating.size() > 1 ? elapsed + share : elapsed;
        if (!sequence.empty() && sequence.back().part == index && (!timed || sequence.back().node == node)) {
          sequence.back().share += share;
        } else {
          sequence.push_back({index, share, node});
        }
      }
      elapsed += share;
    }
  }
  return sequence;
}

Stepper splitting_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  const std::vector<SplittingPart>& parts = problem.equations.splitting;
  std::vector<Terms> images;
  std::ranges::transform(parts, std::back_inserter(images), &SplittingPart::image);
  const std::vector<Substep> sequence = sequence_of(method, parts);
  Stepper stepper = substeps(images, sequence, method.order, problem, system);
  stepper.includes_composition = true;
  stepper.evaluations = static_cast<double>(sequence.size()) / static_cast<double>(parts.size());
  for (const SplittingPart& part : parts) {
    if (part.is_flow || method.order == 1) continue;
    stepper.warnings.push_back(
        fmt::format("the part '{}' of the splitting does not seem to be an exact flow, so {} may have only order 1; "
                    "'skewflow converge' shows the order",
                    printable(part.name), printable(method.name)));
  }
  return stepper;
}

}  // namespace

Stepper substeps(const std::vector<Terms>& parts, const std::vector<Substep>& sequence, int order,
                 const Problem& problem, SystemWriter& system) {
  system.provide("HasSubsteps");
  system.add_rhs({.stages = 1});
  for (std::size_t p = 0; p < parts.size(); ++p) {
    const std::string name = fmt::format("part{}", p);
    system.add_field(parts[p], {name, name + "_jvp", name + "_linearization", true});
    system.add_members(fmt::format(
        R"(  SKEWFLOW_KERNEL void substep(Index<{p}>, const Time& t, const Vector<Lane, 1>& h, State& y) const {{
    {name}_linearization l;
    pack({name}(t, column(y, 0), h, l), y);
    repeat<tangents, State::in_registers>([&](int k) {{ pack({name}_jvp(l, column(y, k + 1)), y, (k + 1) * State::rows); }});
  }}
)",
        "p"_a = p, "name"_a = name));
  }
  const auto table = [&](std::string_view name, auto member) {
    Coefficients numbers;
    for (const Substep& substep : sequence) numbers.push_back(substep.*member);
    return lookup(name, numbers);
  };
  const std::string scheme =
      fmt::format("struct Sequence {{\n  static constexpr int parts = {}, substeps = {}, order = {};\n{}{}{}}};\n",
                  parts.size(), sequence.size(), order, table("part", &Substep::part), table("share", &Substep::share),
                  table("node", &Substep::node));
  return {.type = instance("steppers/substeps", "Substeps", problem.system,
                           KernelType{"Sequence", {}, {{"Sequence", scheme}}}),
          .registers = std::min(usual_registers(system), 2)};
}

const MethodFamily splitting_family{splitting_objection, splitting_stepper};

}  // namespace skewflow
