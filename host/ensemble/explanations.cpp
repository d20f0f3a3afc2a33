#include "host/ensemble/explanations.hpp"

#include <fmt/ranges.h>

#include "host/base/text.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/lookup_table.hpp"
#include "host/model/start.hpp"

namespace skewflow {
namespace {

std::string why_invalid(const Plan& plan, std::int64_t member) {
  const Equations& equations = plan.equations;
  const int n = equations.dimension();
  member = std::max<std::int64_t>(member, 0);
  const StartValues start(equations, plan.grid.member(member), plan.times.of(member).start);
  const auto name = [&](int i) {
    return equations.parameters + i < std::ssize(equations.inputs) ? printable(equations.variable(i))
                                                                   : fmt::format("row {}", i + 1);
  };
  const auto first_infinite = [&](const Terms& terms) {
    const std::vector<double> values = evaluate(terms, start);
    const double largest = plan.single() ? std::numeric_limits<float>::max() : std::numeric_limits<double>::max();
    return static_cast<int>(std::ranges::find_if(values, [&](double x) { return !(std::abs(x) <= largest); }) -
                            values.begin());
  };
  if (equations.oscillator && !(start(equations.oscillator->epsilon.node()) > 0))
    return "epsilon must be greater than 0";
  if (const int i = first_infinite(leaves(*equations.graph, Op::state, n)); i < n)
    return fmt::format("the initial value of '{}' is not finite; check its expression, and the range of the sweep",
                       name(i));
  if (const int i = first_infinite(equations.slope); i < n)
    return fmt::format("the equation of '{}' is not finite there; start off the singular point", name(i));
  for (int j = 0; j < std::min(n, 1000) && plan.tangents > 0; ++j) {
    if (const int i = first_infinite(partial_derivatives(equations.slope, n, j)); i < n)
      return fmt::format("the equation of '{}' has no finite derivative there; start off the singular point", name(i));
  }
  if (!equations.history.empty())
    return "the history is not finite over the whole delay; check its expression, or the ends of its table";
  if (plan.projection != Projection::none) return "the initial values do not suit the projection; check them";
  return "an initial value or an equation is not finite there; check the model at its start";
}

std::string why_inaccurate(const Plan& plan) {
  std::vector<std::string> causes;
  if (plan.attempts.back().watches_energy) {
    causes.push_back(
        fmt::format("the energy is off by over a thousand times the tolerance; try {}a tighter --tolerance",
                    plan.has_default_method() ? "" : "the default --method, or "));
  }
  if (plan.attempts.back().watches_step())
    causes.emplace_back("the step that suited the start is too long later on; leave out --method, or give a --step");
  if (plan.equations.surface) {
    causes.push_back(fmt::format("the surface changes too fast for the step; {}",
                                 plan.options.step ? "shorten --step" : "give a --step that resolves it"));
  }
  return fmt::format("{}", fmt::join(causes, ". Or "));
}

std::string why_not_found(const Plan& plan) {
  if (!plan.job.integrates)
    return "no guess led to an equilibrium, and there may be none; give guesses with --sweep or --random of the "
           "variables";
  return fmt::format(
      "no periodic orbit was found near this one, which may come to rest or wind round a torus; start nearer, give {}, "
      "or look at it with integrate",
      plan.options.period ? "a --transient or a multiple of --period" : "a --period to look for or a longer --time");
}

std::string why_outside(const Plan& plan) {
  std::vector<std::string> ranges;
  for (const auto& table : plan.equations.graph->tables) {
    if (table->has_ends())
      ranges.push_back(fmt::format("'{}' runs from {:g} to {:g}", printable(table->name), table->low, table->high));
  }
  return fmt::format(
      "the run needs a table beyond its ends ({}); extend it, or give it outside = \"hold\" or \"periodic\"",
      fmt::join(ranges, ", "));
}

std::string cause_and_remedy(const Plan& plan, Status status, std::int64_t member) {
  const bool fixed = plan.options.step.has_value();
  const bool is_map = plan.equations.kind == Kind::map;
  switch (status) {
    case Status::diverged:
      return fixed ? "the orbit escapes, or the step is too long to be stable; try without --step"
                   : "the orbit escapes to infinity, or leaves the domain of its equations; check the parameters and "
                     "the start";
    case Status::step_underflow:
      return "the equations are singular there, as in a collision or the root of a negative number; look at the last "
             "state, with integrate";
    case Status::step_limit:
      if (fixed) return "switches cut the steps into too many parts; shorten --time, or smooth a switch with tanh";
      if (plan.options.save_steps) return "there are more steps than rows; raise --max-steps, or use --save-every";
      return plan.has_default_method()
                 ? "the run needs more steps than the limit; raise --max-steps, or loosen --tolerance"
                 : "the run needs more steps than the limit; raise --max-steps, or leave out --method";
    case Status::not_converged:
      return fmt::format(
          "{} was not solved; {}",
          plan.projection == Projection::none ? "an implicit equation" : "a projection or an implicit equation",
          fixed                          ? "shorten --step"
          : plan.method.name == "dop853" ? "tighten --tolerance"
                                         : "tighten --tolerance, or try --method dop853");
    case Status::rank_lost:
      return fmt::format("{}ask for {}",
                         is_map  ? "the Jacobian is singular there, so an exponent is minus infinity; "
                         : fixed ? "one step collapsed the tangents; shorten --step, or "
                                 : "one step collapsed the tangents; tighten --tolerance, or ",
                         plan.job.usage.name == "indicators" ? "a lower --gali" : "fewer --exponents");
    case Status::invalid_start:
      return why_invalid(plan, member);
    case Status::frequencies_collide:
      return fmt::format("two frequencies meet, or come nearer than the step resolves; try {}--method dop853",
                         fixed ? "a shorter --step or none, or " : "");
    case Status::not_positive_definite:
      return "the stiffness is no longer positive definite; --method dop853 does not need that";
    case Status::no_crossing:
      if (!plan.options.event.empty()) return "the event never fired; check its condition, or raise --time";
      if (!plan.options.maxima.empty())
        return "the quantity had no maximum, as when the orbit is at rest; look at it with integrate";
      return "the orbit never met the section; check its expression and --direction, or raise --time";
    case Status::inaccurate:
      return why_inaccurate(plan);
    case Status::chattering:
      return "switches or events pile up, or the orbit slides on two surfaces at once; add an event that stops the "
             "member, or smooth one switch with tanh";
    case Status::not_found:
      return why_not_found(plan);
    case Status::not_periodic:
      return "the equations do not repeat after --period; give a whole number of the force's periods, as in 2*pi/omega";
    case Status::not_isolated:
      return "equilibria form a line or a surface, as where a quantity is conserved or only differences of angles "
             "count; the rows "
             "show the others, and a model without the spare variable would show one point of it";
    case Status::outside_table:
      return why_outside(plan);
    case Status::history_full:
      return "a delay holds more steps than there is memory for; loosen --tolerance, or save less often";
    case Status::ok:
    case Status::not_settled:
    case Status::stopped:
      break;
  }
  return {};
}

}  // namespace

std::string explain_failure(const Plan& plan, Status status, const Occurrences& occurrences) {
  std::string example;
  if (occurrences.member >= 0 && status == Status::not_found) {
    example = fmt::format(" ({} at a residual of {:.2g})", plan.grid.name_of(occurrences.member), occurrences.elapsed);
  } else if (occurrences.member >= 0 && plan.searches && (status == Status::not_periodic || !plan.job.integrates)) {
    example = fmt::format(" ({})", plan.grid.name_of(occurrences.member));
    if (example.ends_with(",)")) example.erase(example.size() - 2, 1);
  } else if (occurrences.member >= 0) {
    example = fmt::format(" ({} at t = {:.9g})", plan.grid.name_of(occurrences.member),
                          plan.times.of(occurrences.member).start + plan.schedule.direction * occurrences.elapsed);
  }
  return fmt::format("{}{}: {}", to_string(status), example, cause_and_remedy(plan, status, occurrences.member));
}

std::string explain_note(const Plan& plan, int note, const Occurrences& occurrences) {
  const std::string who = occurrences.count == 1 ? plan.grid.name_of(occurrences.member)
                                                 : fmt::format("{} and {} more", plan.grid.name_of(occurrences.member),
                                                               occurrences.count - 1);
  if (note == kernels::note::missed_target)
    return fmt::format(
        "{} ended with errors above --target-error; chaos needs a longer --time, and a regular orbit that or a tighter "
        "--tolerance",
        who);
  if (note == kernels::note::trapped) {
    return fmt::format(
        "{} ended on an unstable cycle that repeats to the last bit: rounding has trapped the orbit, or it began "
        "there, "
        "so the exponents are those of that cycle; move a parameter or the start a little",
        who);
  }
  if (note == kernels::note::noisy) {
    return fmt::format(
        "{} lost accuracy to rounding, far beyond the tolerance, since terms cancel in an equation or a switch{}; {}",
        who, plan.schedule.start != 0 ? ", or the time is too large to resolve" : "",
        plan.single() ? "use --precision double" : "rewrite it without the difference of nearly equal numbers");
  }
  if (note == kernels::note::fast_directions) {
    return fmt::format(
        "{} had a delay so short that the exponents which it adds lie below -3 over the delay; they are given as -inf, "
        "and a --time under 200,000 delays would resolve them",
        who);
  }
  if (note == kernels::note::clash) {
    return fmt::format(
        "{} had two events set one variable at the same instant, so their order in the file decided: the later one "
        "holds",
        who);
  }
  return fmt::format("{} {} stiff, so stability and not accuracy set the steps of {}; {}", who,
                     occurrences.count == 1 ? "is" : "are", printable(plan.method.name),
                     plan.continuous_frame ? "leave out --frame continuous"
                     : plan.equations.has_delays() && plan.tangents > 0
                         ? "the result holds, but no faster method is built for the spectrum of a stiff delay equation"
                     : plan.has_default_method() ? "--method rodas5p takes longer ones, with a dense Jacobian"
                                                 : "leave out --method, or use --method rodas5p");
}

}  // namespace skewflow
