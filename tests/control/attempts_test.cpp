// The rows restate what docs/methods.md and docs/switches.md promise.
#include "host/families/attempts.hpp"

#include "host/ensemble/plan.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

std::string described(const std::vector<Attempt>& attempts) {
  std::string text;
  for (const Attempt& attempt : attempts) {
    const std::array controls{"fixed", "surveyed", "reversible", "adaptive"};
    text += fmt::format("{}{} {}", text.empty() ? "" : " -> ", attempt.method.name,
                        controls.at(static_cast<int>(attempt.control)));
    if (attempt.tightening != 1) text += fmt::format(" x{}", attempt.tightening);
    const Causes& causes = attempt.hands_on;
    for (const auto& [holds, word] : {std::pair{attempt.slides, " slides"},
                                      {attempt.watches_energy, " watched"},
                                      {causes.stiff, " ?stiff"},
                                      {causes.inaccurate, " ?inaccurate"},
                                      {causes.uneven, " ?uneven"},
                                      {causes.sliding, " ?sliding"}})
      text += holds ? word : "";
  }
  return text;
}

TEST(Attempts, EachCauseLeadsToItsRemedy) {
  constexpr Kind hamiltonian = Kind::hamiltonian;
  const std::vector<std::tuple<std::string, Circumstances, std::string>> table{
      {"rk4", {.has_step = true, .own_choice = true}, "rk4 fixed"},
      {"dop853", {}, "dop853 adaptive"},
      {"ab4", {}, "ab4 surveyed"},
      {"gauss4", {}, "gauss4 adaptive"},
      {"taylor", {.own_choice = true}, "taylor adaptive ?stiff -> dop853 and rodas5p adaptive"},
      {"dop853", {.own_choice = true, .may_go_implicit = false}, "dop853 adaptive"},
      {"dop853",
       {.own_choice = true, .has_switches = true, .may_slide = true},
       "dop853 adaptive ?stiff ?sliding -> dop853 and rodas5p adaptive slides"},
      {"rk4", {.has_step = true, .has_switches = true, .may_slide = true}, "rk4 fixed ?sliding -> rk4 fixed slides"},
      {"strang", {.has_switches = true, .may_slide = true}, "strang adaptive ?sliding -> dop853 adaptive slides"},
      {"verlet", {.kind = hamiltonian, .has_step = true, .has_energy = true}, "verlet fixed"},
      {"verlet", {.kind = hamiltonian, .has_energy = true}, "verlet surveyed watched"},
      {"dop853", {.kind = hamiltonian, .has_energy = true}, "dop853 adaptive watched"},
      {"rkn8",
       {.kind = hamiltonian, .own_choice = true, .has_energy = true},
       "rkn8 surveyed watched ?inaccurate -> dop853 adaptive x0.001 watched"},
      {"dop853",
       {.kind = hamiltonian, .own_choice = true, .has_energy = true},
       "dop853 adaptive watched ?stiff ?inaccurate -> dop853 and rodas5p adaptive x0.001 watched"},
      {"verlet",
       {.kind = hamiltonian, .has_energy = true, .has_encounters = true},
       "verlet surveyed watched ?inaccurate ?uneven -> verlet reversible watched"},
      {"symplectic-euler",
       {.kind = hamiltonian, .has_energy = true, .has_encounters = true},
       "symplectic-euler surveyed watched"},
      {"gauss4",
       {.kind = hamiltonian, .has_energy = true, .has_encounters = true, .has_switches = true},
       "gauss4 surveyed watched ?inaccurate ?uneven -> gauss4 adaptive x0.01 watched"},
      {"rkn8",
       {.kind = hamiltonian, .own_choice = true, .has_energy = true, .driven = true},
       "rkn8 surveyed ?inaccurate -> dop853 adaptive x0.001"},
      {"verlet",
       {.kind = hamiltonian, .has_energy = true, .driven = true},
       "verlet surveyed ?inaccurate -> verlet adaptive x0.01"},
      {"gauss8", {.kind = hamiltonian, .has_energy = true, .must_adapt = true}, "gauss8 adaptive watched"},
      {"rkn8", {.kind = hamiltonian, .has_energy = true, .driven = true, .has_pulses = true}, "rkn8 adaptive"},
      {"rkn8",
       {.kind = hamiltonian, .has_energy = true, .driven = true, .has_encounters = true},
       "rkn8 reversible ?inaccurate -> rkn8 adaptive x0.01"},
      {"cayley2", {.kind = Kind::poisson, .has_energy = true}, "cayley2 surveyed watched"},
      {"cayley2", {.kind = Kind::matrix}, "cayley2 adaptive"}};
  for (const auto& [method, given, expected] : table)
    EXPECT_EQ(described(attempts_for(find_method(method), given)), expected);
}

TEST(Attempts, InAllCircumstancesTheLastHandsNobodyOnAndAGivenStepStays) {
  for (const Method& method : method_table()) {
    for (unsigned bits = 0; bits < 512; bits += 1 + bits % 7) {
      const auto bit = [&](unsigned k) { return (bits >> k & 1U) == 1; };
      const Circumstances given{
          Kind::hamiltonian, bit(0), bit(1), bit(2), bit(3), bit(4), bit(5), bit(6), bit(7), bit(8)};
      const std::vector<Attempt> attempts = attempts_for(method, given);
      ASSERT_EQ(attempts.back().hands_on, Causes{}) << method.name << bits;
      ASSERT_EQ(attempts.back().slides, given.may_slide) << method.name << bits;
      for (const Attempt& attempt : attempts) ASSERT_EQ(attempt.control == Control::fixed, given.has_step);
    }
  }
}

TEST(Attempts, TheCircumstancesComeFromTheModel) {
  const Members one;
  for (const auto& [name, expected] :
       {std::pair{"henon", "iteration fixed"},
        {"kepler", "rkn8 surveyed watched ?inaccurate ?uneven -> rkn8 reversible watched"},
        {"friction-oscillator", "dop853 adaptive ?stiff ?sliding -> dop853 and rodas5p adaptive slides"},
        {"impact-oscillator", "taylor adaptive ?stiff -> dop853 and rodas5p adaptive"}})
    EXPECT_EQ(described(Plan(integrate_job(), Model::builtin(name), one, {}).attempts), expected);
}

}  // namespace
}  // namespace skewflow::test
