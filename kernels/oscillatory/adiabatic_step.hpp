#pragma once

#include "kernels/control/surveys.hpp"
#include "kernels/oscillatory/adiabatic_exponent.hpp"

namespace skewflow::kernels {

/// A survey for a step below the root of eps that also resolves how fast the modes change anywhere in the run.
template <class System>
struct AdiabaticStep {
  using Lane = typename System::Lane;
  using Time = Wide<Lane>;
  using Basis = Modes<System>;

  Basis modes;
  Coupling<Lane, Basis::n> previous;
  Lane failure;
  Lane fastest;
  Lane probe;
  Lane samples;
  Time now;
  Time total;
  SKEWFLOW_FIELDS(modes, previous, failure, fastest, probe, samples, now, total)

  SKEWFLOW_ROUTINE void start(const System& system, const Schedule& schedule, const typename System::State& /*y*/) {
    modes = Basis::at(system, Time(schedule.start));
    previous = Coupling<Lane, Basis::n>::filled(0);
    failure = modes.failure_unless_separated();
    fastest = samples = 0;
    probe = Lane(first_probe) * longest_probe(schedule);
    now = 0;
    total = schedule.total();
  }

  SKEWFLOW_ROUTINE int advance(const System& system, const Schedule& schedule, int ticks) {
    const Lane longest = longest_probe(schedule);
    int used = 0;
    for (; used < ticks && !done(); ++used, samples += Lane(1)) {
      const Mask<Lane> active = unfinished();
      const Time next_time = min(now + widen(probe), total);
      const Basis next = modes.continued(system, time_after(schedule, next_time));
      const auto rates = coupling(modes, next, max(convert<Lane>(next_time - now), Lane(0.1) * probe));
      const Lane speed = sqrt(norm_squared(rates));
      const Mask<Lane> sound = next.failure_unless_separated() == Lane(status::ok);
      const Mask<Lane> shortest = probe < Lane(shortest_probe) * longest;
      const Mask<Lane> accepted = active && sound && (speed * probe < Lane(widest_turn) || shortest);
      failure = select(active && shortest, next.failure_unless_separated(), failure);

      const Lane bend =
          select(now > Time(0) && next_time < total, sqrt(sqrt(norm_squared(rates - previous)) / probe), Lane(0));
      fastest = select(accepted, max(max(speed, bend), fastest), fastest);
      previous = select(accepted, rates, previous);
      modes = {select(accepted, next.basis, modes.basis), select(accepted, next.frequency, modes.frequency)};
      now = select(accepted, next_time, now);
      probe = select(accepted, min(min(2 * probe, longest), Lane(widest_turn / 2) / speed), Lane(shrink) * probe);
    }
    return used;
  }

  SKEWFLOW_KERNEL bool done() const { return !any(unfinished()); }
  SKEWFLOW_KERNEL Time progress() const { return now / total; }

  SKEWFLOW_KERNEL Time step(const System& system, const Schedule& schedule, Lane& status) const {
    // The error of a step is about the cube of its share of the time in which the modes change.
    const Lane wanted = min(Lane(cbrt(schedule.tolerance)) / fastest, Lane(0.5) * sqrt(Basis::eps(system)));
    return fit_step(schedule, widen(wanted), failure, status);
  }

 private:
  static constexpr double share_of_run =
      0.00437;  ///< The longest probe: no simple fraction, lest a periodic A look constant.
  static constexpr double first_probe = 1.0 / 64;  ///< Of the longest. Six doublings cost little.
  /// Of the longest. Frequencies that a probe this short cannot separate have collided.
  static constexpr double shortest_probe = is_single<Lane> ? 1e-3 : 1e-7;
  /// Radians that the modes may turn in a probe, so that each is recognised again. A probe aims at half of that.
  static constexpr double widest_turn = 0.1;
  static constexpr double shrink = 0.25;         ///< After a rejection.
  static constexpr double most_samples = 20000;  ///< A hundred times those of a model that changes slowly.

  SKEWFLOW_KERNEL Mask<Lane> unfinished() const {
    return failure == Lane(status::ok) && now < total && samples < Lane(most_samples);
  }

  static SKEWFLOW_KERNEL Lane longest_probe(const Schedule& schedule) {
    return narrow<Lane>(share_of_run * schedule.total());
  }
};

}  // namespace skewflow::kernels
