// Constant delays (Bellen and Zennaro, "Numerical methods for delay differential equations"). Before each try, the
// stretch of the past that it will read becomes one polynomial for each tap, which is a variable with one of its
// delays.
#pragma once

#include "kernels/inputs/first_history.hpp"

namespace skewflow::kernels {

struct DelayForm {
  /// Whether the polynomials must meet the tolerance. A fixed step has none, and a noisy past is too rough for it.
  bool adapts;
  bool is_exact;    ///< Whether the user has fixed the step, and nothing but the method may add to its error.
  int generations;  ///< A kink returns after each delay, one derivative smoother. Steps end at so many returns.
};

template <class TheStepper, DelayForm Form>
struct Delays {
  using Stepper = TheStepper;
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  static constexpr bool is_map = Stepper::is_map;

  Vector<Lane, System::delay_count> delays;
  Lane shortest;
  Lane longest;
  Lane slack;       ///< Times that differ by less count as one.
  Lane limit;       ///< Of the next step.
  Lane smoothness;  ///< Of the orbit at present, as in a Piece.
  Time read_from;   ///< The stretch that the system's polynomials stand for, before the delays.
  Lane read_length;
  Lane remark;  ///< A kernels::note.
  SKEWFLOW_FIELDS(delays, shortest, longest, slack, limit, smoothness, read_from, read_length, remark)

  /// Before anything evaluates the equations.
  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, Member<Stepper>& member) {
    constexpr double first_look = 1e-6;  // Of the run. No controller has proposed a step yet.
    clear(*this, system.past, system.tangent_past);
    delays = system.delays(Time(schedule.start), column(member.y, 0));
    shortest = infinity<Lane>();
    member.stop(system.place < Time(0), status::ok);
    repeat_rarely<System::delay_count>([&](int k) {
      member.stop(!(delays[k] >= Lane(0) && is_finite(delays[k])), status::invalid_start);
      shortest = min(delays[k], shortest);
      longest = max(delays[k], longest);
    });
    const Lane verdict = FirstHistory<System, is_map>::write(system, schedule, member.running(), column(member.y, 0),
                                                             widen(longest), Form.generations);
    member.stop(verdict > Lane(status::ok), verdict);
    const Lane length = is_map ? Lane(1) : narrow<Lane>(first_look * schedule.total());
    look_back(system, member.running(), Time(0), length);
    read_ahead(system, schedule, member.running(), Time(0), length, member.y);
  }

  SKEWFLOW_KERNEL Lane note() const { return remark; }
  SKEWFLOW_KERNEL void jumped(const Mask<Lane>& mask) { smoothness = select(mask, Lane(0), smoothness); }

  /// Sets the limit for a step of up to that length. Returns the lanes in which a kink of the past returns now.
  SKEWFLOW_ROUTINE Mask<Lane> look_back(const System& system, const Mask<Lane> mask, const Time now,
                                        const Lane length) {
    // A step that read more pieces could pass over a pulse that the past has resolved.
    constexpr int most_pieces = 3;
    // A step beyond a delay reads itself, and is repeated several times. Up to this length that does not pay.
    constexpr double paying_delays = 4;
    const Lane rounding = Lane(4 * epsilon<Lane>) * length + convert<Lane>(time_rounding * (now + widen(longest)));
    slack = select(mask, rounding, slack);
    double found[2][LaneTraits<Lane>::width] = {};
    for_each_history(system, mask, [&](History<System>& history, int lane) {
      double& room = found[0][lane] = infinity<double>();
      double& order = found[1][lane] = Form.generations + 1;
      history.open_draft(value_in(now, lane));
      history.draft().smoothness = Form.generations;
      for (int k = 0; k < System::delay_count; ++k) {
        const double reached = value_in(now, lane) - value_in(delays[k], lane) + value_in(slack, lane);
        int q = history.cursor(k) < history.end() ? history.cursor(k) : history.end();
        while (q > 0 && history[q].start > reached) --q;
        while (q < history.end() && history[q + 1].start <= reached) order = min(history[++q].smoothness + 1, order);
        history.set_cursor(k, q);
      }
      for (int k = 0; k < System::delay_count; ++k) {
        const double delay = value_in(delays[k], lane);
        const double from = value_in(now, lane) - delay;
        const int q = history.cursor(k);
        for (int next = q + 1; next <= history.end() && !is_map; ++next) {
          const double ahead = history[next].start - from;
          if (ahead >= value_in(length, lane)) break;
          const bool ends =
              next == history.end()
                  ? order < Form.generations || value_in(smoothness, lane) < Form.generations ||
                        (!Form.is_exact && value_in(length, lane) < paying_delays * delay)
                  : history[next].smoothness < Form.generations || (!Form.is_exact && next - q >= most_pieces);
          if (ends) room = min(ahead, room);
          if (ends) break;
        }
      }
    });
    limit = select(mask, lanes_of(found[0]), limit);
    const Mask<Lane> returns = mask && lanes_of(found[1]) <= Lane(Form.generations);
    smoothness = select(returns, min(lanes_of(found[1]), smoothness), smoothness);
    return returns;
  }

  /// Gives the system the polynomials from now on, where the orbit is y, without a step.
  SKEWFLOW_ROUTINE void read_ahead(System& system, const Schedule& schedule, const Mask<Lane> mask, const Time now,
                                   const Lane length, const State& y) {
    const Lane h = min(limit, length);
    draft_line(system, mask && overlaps(h), h, y, State::filled(0));
    read(system, schedule, mask, now, h);
  }

  /// After the tangents of the past have changed.
  SKEWFLOW_KERNEL void read_again(System& system, const Schedule& schedule, const Mask<Lane>& mask) {
    read<false>(system, schedule, mask, Time(read_from), Lane(read_length));
  }

  /// Takes the step, and drafts its piece. One that is longer than a delay reads its own draft, until that settles.
  SKEWFLOW_KERNEL Outcome<Lane> step(System& system, const Schedule& schedule, const Mask<Lane>& mask, const Time& now,
                                     const Interval<Lane>& interval, State& y, typename Stepper::Memory& memory,
                                     typename Stepper::Polynomial& polynomial) {
    constexpr int most_rounds = Form.is_exact ? 64 : 16;
    // With noise an error counts against the step's change, beside which the rounding of the state is large.
    constexpr double rounding = !HasNoise<System> ? 64 * epsilon<Lane> : is_single<Lane> ? 1e-3 : 1e-6;
    const Lane settled = Form.is_exact ? rounding : max(0.1 * schedule.tolerance, 16 * epsilon<Lane>);
    const State start = y;
    const auto memory_before = memory;
    if constexpr (is_map) {
      // The system has read ahead already.
      draft_line(system, mask, Lane(1), y, State::filled(0));
      return Stepper::step(system, interval, y, memory);
    } else {
      const Mask<Lane> iterates = mask && overlaps(interval.h);
      if (any(iterates)) draft_tangent_line(system, iterates, interval, y);
      // Without any delay the tangents beyond the dimension vanish, and have no digits of their own to settle.
      const Lane least = select(longest > Lane(0), Lane(0), Lane(1));
      const State sizes =
          State::from_entries([&](int k) { return k < State::rows ? start[k] : abs(start[k]) + least; });
      Mask<Lane> open = mask;
      State last = y;
      Outcome<Lane> outcome;
      for (int round = 0; round < most_rounds && any(open); ++round) {
        read(system, schedule, open, now, interval.h);
        y = start;
        memory = memory_before;
        outcome = sampled_step(system, open, interval, y, memory, polynomial);
        open = open && iterates;
        if (any(open) && round > 0)
          open = open && ErrorNorm<System>(system, interval, start).of_state(y - last, sizes, y) > square(settled);
        last = y;
      }
      constexpr double halves_step = 256;  // Tolerances.
      outcome.error_squared = select(open, Lane(square(halves_step * schedule.tolerance)), outcome.error_squared);
      if constexpr (Form.is_exact) outcome.failure = select(open, Lane(status::not_converged), outcome.failure);
      return outcome;
    }
  }

  SKEWFLOW_KERNEL Outcome<Lane> step(System& system, const Schedule& schedule, const Mask<Lane>& mask, const Time& now,
                                     const Interval<Lane>& interval, State& y, typename Stepper::Memory& memory) {
    typename Stepper::Polynomial own;
    return step(system, schedule, mask, now, interval, y, memory, own);
  }

  SKEWFLOW_ROUTINE void commit(const System& system, const Mask<Lane> mask, Member<Stepper>& member) {
    for_each_history(system, mask, [&](History<System>& history, int lane) {
      history.draft().smoothness = value_in(smoothness, lane);
    });
    member.stop(keep_drafts(system, mask), System::on_full_history);
    smoothness = select(mask, Lane(Form.generations), smoothness);
  }

 private:
  static constexpr int terms = System::past_terms;
  static constexpr int columns = 1 + System::tangents;
  static constexpr int width = LaneTraits<Lane>::width;
  using Curve = Interpolant<terms>;
  using Samples = PieceSamples<System>;

  static SKEWFLOW_KERNEL Lane lanes_of(const double* numbers) {
    Time lanes;
    load(numbers, lanes);
    return convert<Lane>(lanes);
  }

  SKEWFLOW_KERNEL Mask<Lane> overlaps(const Lane& h) const { return shortest < h - slack || shortest <= slack; }

  static SKEWFLOW_ROUTINE void draft_line(const System& system, const Mask<Lane> mask, const Lane h, const State& y,
                                          const State& change) {
    if (!any(mask)) return;
    Samples samples;
    repeat<terms, false>([&](int j) { samples.take(system, j, y + Lane(0.5 + 0.5 * Curve::place(j)) * change); });
    samples.write(system, mask, widen(h));
  }

  static SKEWFLOW_ROUTINE void draft_tangent_line(const System& system, const Mask<Lane> mask,
                                                  const Interval<Lane>& interval, const State& y) {
    const State slope = slope_of(system, interval.t, y);
    draft_line(system, mask, interval.h, y,
               State::from_entries([&](int k) { return interval.h * finite_or_zero(slope[k]); }));
  }

  /// The states inside the step come from its polynomial, or else from taking a part of it again.
  SKEWFLOW_ROUTINE Outcome<Lane> sampled_step(const System& system, const Mask<Lane> mask,
                                              const Interval<Lane>& interval, State& y,
                                              typename Stepper::Memory& memory,
                                              typename Stepper::Polynomial& polynomial) const {
    // The pieces themselves are off by a few tolerances, and an error that changes its sign within a step does little.
    constexpr double allowed_miss = 16;
    const State start = y;
    Stepper::prime(system, interval.t, y, memory);
    Samples samples;
    Outcome<Lane> outcome;
    Column misses = Column::filled(0);
    samples.take(system, 0, start);
    const auto part = [&](int j) { return Lane(0.5 + 0.5 * Curve::place(j)) * interval.h; };
    if constexpr (Stepper::dense == DenseOutput::checked) {
      outcome = Stepper::step(system, interval, y, memory, polynomial);
      const Lane defect = polynomial.error_squared(system, interval);
      if constexpr (Form.adapts) outcome.error_squared = maximum(outcome.error_squared, defect);
      repeat<terms - 2>(
          [&](int j) { samples.take(system, j + 1, polynomial.at(Lane(0.5 + 0.5 * Curve::place(j + 1)))); });
      samples.take(system, terms - 1, y);
    } else {
      const auto memory_before = memory;
      // The whole step comes last.
      for (int k = Form.adapts ? 0 : 1; k < terms; ++k) {
        const int j = k == 0 ? terms : k;
        y = start;
        memory = memory_before;
        const Outcome<Lane> earlier = outcome;
        outcome = Stepper::step(system, interval.part(interval.t, part(j)), y, memory);
        outcome.include(earlier);
        samples.take(system, j, y);
      }
      repeat<Form.adapts ? System::remembered_count : 0>(
          [&](int v) { misses[System::remembered_variable(v)] = Lane(allowed_miss / 4) * samples.miss(v); });
    }
    samples.write(system, mask, widen(interval.h));
    if constexpr (Form.adapts) {
      Column sizes = Column::from_entries([&](int i) { return abs(start[i]) + abs(y[i]); });
      repeat<System::taps>([&](int tap) {
        const int i = System::remembered_variable(System::tap_source(tap));
        misses[i] = max(system.past_misses[tap], misses[i]);
        sizes[i] = max(abs(system.past[1 + tap * terms]) + abs(system.past[2 + tap * terms]), sizes[i]);
      });
      const Lane miss = ErrorNorm<System>(system, interval, start).of_orbit(misses, sizes, sizes);
      outcome.error_squared = maximum(outcome.error_squared, Lane(1 / (allowed_miss * allowed_miss)) * miss);
    }
    return outcome;
  }

  /// The values of one remembered variable at the nodes of a stretch, from the pieces q to at most `last`. Returns that
  /// of the orbit at the probe.
  static SKEWFLOW_KERNEL double sample(const History<System>& history, int v, int q, int last, double from, double h,
                                       double slack, double (*values)[terms]) {
    const double probe = from + (0.5 + 0.5 * Curve::probe) * h;
    double at_probe = 0;
    for (const int first = q; q == first || (q <= last && history[q].start < from + h - slack); ++q) {
      const auto& piece = history[q];
      const double begin = q == first ? -infinity<double>() : -1;
      double phases[terms];
      SKEWFLOW_SIMD_LOOP
      for (int j = 0; j < terms; ++j) phases[j] = piece.phase(from + (0.5 + 0.5 * Curve::place(j)) * h);
      for (int c = 0; c < columns; ++c) {
        double coefficients[terms];
        repeat<terms>([&](int k) { coefficients[k] = piece.numbers[c][v][k]; });
        SKEWFLOW_SIMD_LOOP
        for (int j = 0; j < terms; ++j) {
          const double value = Curve::at(coefficients, phases[j]);
          const double earlier = values[c][j];
          values[c][j] = phases[j] > begin ? value : earlier;
        }
      }
      if (Form.adapts && piece.phase(probe) > begin) at_probe = Curve::at(piece.numbers[0][v], piece.phase(probe));
    }
    return at_probe;
  }

  template <bool MayReadDraft = true>
  SKEWFLOW_ROUTINE void read(System& system, const Schedule& schedule, const Mask<Lane> mask, const Time now,
                             const Lane h) {
    read_from = select(mask, now, read_from);
    read_length = select(mask, h, read_length);
    system.past.span(mask, schedule.start + now, widen(h));
    const Mask<Lane> drafted = MayReadDraft ? overlaps(h) : nowhere<Lane>();
    repeat<System::taps, false>([&](int tap) {
      const int delay = System::tap_delay(tap);
      const Time from = now - widen(delays[delay]);
      double values[width][columns][terms] = {};
      double at_probe[width] = {};
      for_each_history(system, mask, [&](const History<System>& history, int lane) {
        const int last = history.end() - (holds_in(drafted, lane) ? 0 : 1);
        const int first = history.cursor(delay) < last ? history.cursor(delay) : last;
        at_probe[lane] = sample(history, System::tap_source(tap), first, last, value_in(from, lane), value_in(h, lane),
                                value_in(slack, lane), values[lane]);
      });
      repeat<columns, false>([&](int c) {
        const auto curve = Curve::through(Vector<Lane, terms>::from_entries(
            [&](int j) { return from_lanes<Lane>([&](int lane) { return values[lane][c][j]; }); }));
        if (c > 0) {
          const int first = ((c - 1) * System::taps + tap) * terms;
          repeat<terms>(
              [&](int k) { system.tangent_past[first + k] = select(mask, curve[k], system.tangent_past[first + k]); });
          return;
        }
        repeat<terms>([&](int k) { system.past.set(mask, tap * terms + k, curve[k]); });
        // No shorter step removes what the rounding of the time does to the samples.
        const Lane blur = abs(curve[terms > 1 ? 1 : 0] * system.past[0]) * slack;
        const Lane miss = abs(Curve::at(curve, Lane(Curve::probe)) - lanes_of(at_probe)) - blur;
        system.past_misses[tap] = select(mask, miss, system.past_misses[tap]);
      });
    });
  }
};

/// The delayed values of tangent k, for each tap.
template <class System, class Lane = typename System::Lane>
SKEWFLOW_KERNEL Vector<Lane, System::taps> delayed_tangent(const System& system, const Wide<Just<Lane>>& t, int k) {
  const Lane phase = convert<Lane>(system.past.phase(t));
  return Vector<Lane, System::taps>::from_entries([&](int tap) {
    return Interpolant<System::past_terms>::at(&system.tangent_past[(k * System::taps + tap) * System::past_terms],
                                               phase);
  });
}

/// The right-hand side for the orbit and its tangents, each of which has a past of its own.
template <class System, class State = typename System::State>
SKEWFLOW_KERNEL State slopes_with_delays(const System& system, const Wide<typename System::Lane>& t, const State& y) {
  typename System::Linearization at;
  State slope;
  pack(system.rhs(t, column(y, 0), at), slope);
  repeat<System::tangents, State::in_registers>([&](int k) {
    pack(system.jvp(at, column(y, k + 1)) + system.delayed_jvp(at, delayed_tangent(system, t, k)), slope,
         (k + 1) * State::rows);
  });
  return slope;
}

}  // namespace skewflow::kernels
