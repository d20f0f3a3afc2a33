// The search for a periodic orbit. It lets the orbit settle, looks for a close return, lays nodes along that, closes
// them by Newton's method, and asks whether a part of the period would do. Where a guess fails, it goes on along the
// orbit.
//
// Each of these is a run of the one integrator, which starts afresh for it. Neighbouring members would seldom be in the
// same phase, so a lane type has only one.
#pragma once

#include "kernels/jobs/flow_map.hpp"
#include "kernels/search/cycle.hpp"
#include "kernels/search/floquet.hpp"

namespace skewflow::kernels {

/// Schedule::stop_interval is the period that the user gave, or 0. The duration limits the free orbit.
template <class Integrator, class Row, CycleForm Form, class Base = FlowMap<Integrator>>
struct Orbits : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  static_assert(same_type<Lane, double>);
  using Base::integrator;
  using Base::n;
  using Base::system;
  using OwnCycle = Cycle<System, Form>;
  using OwnAngles = typename OwnCycle::OwnAngles;
  /// The nodes, the period, and how many of it make the given one.
  using Guess = Vector<double, n * Form.segments + 2>;

  // What the present run is for.
  static constexpr double settling = 0;
  static constexpr double anchoring = 1;  ///< To find a point that is clear of any switch.
  static constexpr double scouting = 2;
  static constexpr double laying = 3;
  static constexpr double shooting = 4;
  static constexpr double dividing = 5;
  // Where the nodes of a guess come from.
  static constexpr double from_chain = 0;
  static constexpr double forward = 1;
  static constexpr double in_place = 2;
  static constexpr double backward = 3;  ///< Along which a repelling cycle attracts.
  static constexpr double from_multiple = 4;

  OwnCycle cycle;
  Returns returns;
  double phase;
  double source;
  double part;   ///< The segment, or the divisor that is being tried.
  double turns;  ///< Of the orbit in the period that the search began with.
  double divisor;
  double guesses;
  Guess reported;        ///< The orbit that the row holds.
  double remoteness;     ///< Of that from the guess, or infinity while there is none.
  double may_be_nearer;  ///< 1 if it is so remote that other nodes are worth a try.
  Column anchor;
  Column normal;              ///< Of the plane through the anchor.
  double side;                ///< Of that plane.
  Column onward;              ///< Where the free orbit has got to.
  double spent;               ///< On it, since the transient.
  Statistics<double> counts;  ///< Of all runs.
  double iterations;
  double laying_steps;
  double backward_turns;
  // The present run. It is due to start if `pending` is 1.
  double pending;
  Column origin;
  double run_start;
  double run_length;  ///< Negative for one that goes backward.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), cycle, returns, phase, source, part, turns, divisor, guesses, reported,
                  remoteness, may_be_nearer, anchor, normal, side, onward, spent, counts, iterations, laying_steps,
                  backward_turns, pending, origin, run_start, run_length)

  SKEWFLOW_KERNEL void take_over(const Guess& guess) {
    clear(cycle);
    cycle.trial = {unpack<double, n, Form.segments>(guess), guess[Guess::size - 2]};
    turns = guess[Guess::size - 1];
  }

  SKEWFLOW_KERNEL Guess hand_over() const { return reported; }

  SKEWFLOW_KERNEL void start(const FrameSettings& settings, const Output<double>& /*output*/) {
    clear(returns, phase, part, divisor, guesses, reported, may_be_nearer, anchor, normal, side, spent, counts,
          iterations, laying_steps, backward_turns, pending, origin, run_start, run_length);
    remoteness = counts.shortest_step = infinity<double>();
    this->start_map(settings);
    onward = integrator.orbit();
    cycle.levels = unpack<double, OwnCycle::conserved, 1>(system.conserved(settings.start, onward));
    const double size = Extent<n>::largest_product(onward, system.weights);
    cycle.least_size = least_share * size;
    clear(cycle.seen);
    cycle.extent.start(onward);
    cycle.see_extent();
    cycle.residual = not_a_number<double>();
    const double period = settings.stop_interval;
    if (!Form.free_period && period > 0 && !repeats_after(settings, onward, period))
      integrator.stop(true, status::not_periodic);
    source = forward;
    if (!is_finite(turns)) return plan_run(settling, onward, settings.start, settings.transient);
    // The orbit of the member before may have turned unstable, and a transient would leave it.
    if (!Form.free_period && period > 0) cycle.trial.period = Form.is_map ? ceil(period / turns) : period / turns;
    onward = column(cycle.trial.nodes, 0);
    cycle.extent.start(onward);
    for (int k = 1; k < cycle.segments(); ++k) cycle.extent.include(column(cycle.trial.nodes, k));
    cycle.see_extent();
    source = from_chain;
    // One node says nothing of the orbit's extent.
    Form.segments == 1 ? lay(settings, onward, from_chain) : start_shooting(settings);
  }

  SKEWFLOW_KERNEL int advance(const FrameSettings& settings, int ticks, const Output<double>& output) {
    const FrameSettings run = settings_of_run(settings);
    if (pending > 0) start_run(run);
    int used = 1;
    if (integrator.running() && phase == shooting) {
      used = this->advance_map(run, ticks, [&] { drop_lost_tangents(run); });
      cycle.extent.include(integrator.orbit());
    } else if (integrator.running()) {
      step_freely(settings, run);
    }
    if (!integrator.running() && integrator.status != status::handed_on) end_run(settings, run, output);
    return used;
  }

  SKEWFLOW_KERNEL void report_end(const FrameSettings& /*settings*/, bool /*mask*/,
                                  const Output<double>& output) const {
    const double elapsed = integrator.status == status::not_found ? cycle.residual : integrator.elapsed();
    output.write_summary(true, integrator.status, 1, elapsed, integrator.note(), counts, iterations);
    if (integrator.status == status::ok) return;
    auto row = Vector<double, Row::width>::filled(not_a_number<double>());
    Row::residual::put(row, cycle.residual);
    output.write(true, 0.0, row);
  }

 private:
  static constexpr double least_share = 1e-3;  ///< Of the size of the start.
  static constexpr double most_guesses = 12;
  static constexpr bool has_switches = Integrator::Events::has_switches;

  static SKEWFLOW_KERNEL double first_time(const FrameSettings& settings) {
    return settings.start + settings.transient;
  }

  SKEWFLOW_KERNEL void plan_run(double purpose, const Column& y, double t, double length) {
    phase = purpose;
    origin = y;
    run_start = t;
    run_length = length;
    pending = 1;
  }

  SKEWFLOW_KERNEL FrameSettings settings_of_run(const FrameSettings& settings) const {
    // A wild guess may need far more steps than the orbit did. Tangents that shrink fast need some thousands.
    constexpr double usual_steps = 1e5;
    FrameSettings run = settings;
    run.start = run_start;
    run.direction = run_length < 0 ? -1 : 1;
    run.transient = 0;
    run.duration = abs(run_length);
    if (phase == shooting || run_length < 0) run.max_steps = min(usual_steps + 100 * laying_steps, run.max_steps);
    return run;
  }

  /// Without tangents to follow, their columns are zero, and do not shorten the steps.
  SKEWFLOW_ROUTINE void start_run(const FrameSettings& run) {
    pending = 0;
    State y = State::filled(0);
    pack(origin, y);
    if (phase == shooting) Base::add_frame(run, system, y);
    integrator.start(system, run, y, NoSurvey{});
    this->start_map(run);
    if (phase == shooting && part == 0) cycle.start_pass(system, run.start, slope_now(run));
    if (phase == scouting) start_scouting(run);
    if (phase == settling || phase == anchoring) cycle.extent.start(origin);
    integrator.stop(run.duration == 0, status::ok);
  }

  SKEWFLOW_ROUTINE Column slope_now(const FrameSettings& run) const {
    return orbit_slope(system, integrator.time(run), integrator.orbit());
  }

  /// In a stiff system, following them further would take all the steps. Their multipliers underflow anyway.
  SKEWFLOW_KERNEL void drop_lost_tangents(const FrameSettings& run) {
    constexpr double underflow = -700;
    for (int k = 0; k < n; ++k) {
      if (this->product.logarithms[k] > underflow || this->has_collapsed(k)) continue;
      pack(Column::filled(0), integrator.y, (k + 1) * n);
      integrator.follow_tangents(system, run, true);
    }
  }

  SKEWFLOW_KERNEL void step_freely(const FrameSettings& settings, const FrameSettings& run) {
    auto step = integrator.step(system, run, Ignore{},
                                [&](bool /*mask*/, double /*delay*/) { side = side_of(integrator.orbit()); });
    if (step.length > 0 && phase != dividing) cycle.extent.include(integrator.orbit());
    if (step.length > 0 && (phase == anchoring || phase == scouting)) scout(settings, step);
    integrator.stop(integrator.arrived(), status::ok);
  }

  SKEWFLOW_KERNEL double side_of(const Column& y) const {
    const Column way = OwnAngles(system).difference(y, anchor);
    return sum_over<n>([&](int i) { return normal[i] * way[i]; });
  }

  SKEWFLOW_KERNEL double distance_from_anchor(const Column& y) const {
    return relative_size(OwnAngles(system).difference(y, anchor), cycle.lengths_of(system, cycle.extent));
  }

  SKEWFLOW_KERNEL void start_scouting(const FrameSettings& run) {
    anchor = origin;
    const Column slope = slope_now(run);
    normal = Column::from_entries([&](int i) { return square(system.weights[i]) * slope[i]; });
    side = 0;
    returns.start();
    cycle.extent.start(anchor);
  }

  /// The user's period is a guess for the first return only.
  SKEWFLOW_KERNEL double guessed_period(const FrameSettings& settings) const {
    return guesses == 0 ? settings.stop_interval : 0;
  }

  template <class Step>
  SKEWFLOW_KERNEL void scout(const FrameSettings& settings, Step& step) {
    constexpr double anchoring_steps = 8;  // The first ones are short.
    constexpr double most_returns = 64;
    constexpr double first_patience = 128;  // Steps without a near return. It doubles with each guess.
    Column y = integrator.orbit();
    const double before = side;
    side = side_of(y);
    const bool anchors = phase == anchoring && step.length > returns.best_time;
    if (anchors || Form.is_map || (phase == scouting && before < 0 && side >= 0)) {
      const double share = Form.is_map ? 1 : crossing_share(before, side, [&](double theta) {
        y = column(step.at(true, anchors ? 0.5 : theta), 0);
        return side_of(y);
      });
      if (anchors) anchor = y;
      if (anchors) returns.best_time = step.length;
      if (!anchors) returns.add(step.began + share * step.length, distance_from_anchor(y), guessed_period(settings));
    }
    if (phase == anchoring) return integrator.stop(integrator.steps() >= anchoring_steps, status::ok);
    if (guessed_period(settings) > 0) return;
    const double patience = first_patience * pow(2.0, guesses) * (returns.best_time > 0 ? most_returns : 1);
    const bool is_exact = returns.closest < sqrt(step_accuracy<double>(settings, Form.is_map)) * least_share;
    integrator.stop(
        is_exact || integrator.steps() >= patience || (returns.best_time > 0 && returns.count >= most_returns),
        status::ok);
  }

  /// Plans the next run, or leaves the member with its last status.
  SKEWFLOW_ROUTINE void end_run(const FrameSettings& settings, const FrameSettings& run, const Output<double>& output) {
    const double ending = integrator.status;
    const bool is_whole = ending == status::ok;
    const Column y = integrator.orbit();
    const Statistics<double> own = integrator.controller.statistics();
    counts = {counts.steps + own.steps, counts.rejected + own.rejected, min(own.shortest_step, counts.shortest_step),
              max(own.longest_step, counts.longest_step)};
    iterations += integrator.iterations();
    integrator.status = status::running;
    if (phase == shooting) return end_segment(settings, run, is_whole, output);
    // An orbit that escapes says nothing of the usual sizes.
    if (is_whole) cycle.see_extent();
    if (phase == laying) return is_whole ? lay_next(settings, y) : try_other_nodes(settings);
    if (phase == dividing) return is_whole ? divide(settings, y) : conclude(settings);

    // An orbit that escapes may still have started next to the one that the user has guessed.
    const bool has_guess = phase != settling && guessed_period(settings) > 0;
    if (!is_whole && !has_guess && !(phase == scouting && returns.best_time > 0))
      return integrator.stop(true, guesses > 0 || ending == status::stopped ? status::not_found : ending);
    if (phase == anchoring) return plan_scouting(settings, is_whole ? anchor : origin);
    onward = OwnAngles(system).principal(y);
    if (phase == settling) return guess_from_onward(settings);
    spent = is_whole ? spent + integrator.elapsed() : infinity<double>();
    if (is_nan(cycle.residual)) cycle.residual = min(distance_from_anchor(y), returns.closest);
    cycle.trial.period = returns.best_time > 0 ? returns.best_time : guessed_period(settings);
    turns = 1;
    cycle.trial.period > 0 ? lay(settings, anchor, forward) : give_up_guess(settings);
  }

  SKEWFLOW_KERNEL void guess_from_onward(const FrameSettings& settings) {
    if (!Form.free_period && settings.stop_interval > 0) {
      cycle.trial.period = settings.stop_interval;
      turns = 1;
      lay(settings, onward, forward);
    } else if (has_switches) {
      returns.start();
      anchor = onward;
      plan_run(anchoring, onward, first_time(settings),
               guessed_period(settings) > 0 ? settings.stop_interval : settings.duration);
    } else {
      plan_scouting(settings, onward);
    }
  }

  SKEWFLOW_KERNEL void plan_scouting(const FrameSettings& settings, const Column& y) {
    constexpr double latest = 1.6;  // Of the guess. A later return would have too poor a score.
    const double guess = guessed_period(settings);
    plan_run(scouting, y, first_time(settings), guess > 0 ? latest * guess : settings.duration - spent);
  }

  SKEWFLOW_KERNEL void give_up_guess(const FrameSettings& settings) {
    if (is_finite(remoteness)) return conclude(settings);
    if (source == from_chain) {
      source = forward;
      return plan_run(settling, onward, settings.start, settings.transient);
    }
    if (++guesses >= most_guesses || !(spent < settings.duration)) return integrator.stop(true, status::not_found);
    if (Form.free_period || settings.stop_interval == 0) return guess_from_onward(settings);
    // Whole periods, so that the force keeps its phase.
    const double length = settings.stop_interval * pow(2.0, guesses - 1);
    spent += length;
    plan_run(settling, onward, first_time(settings), length);
  }

  SKEWFLOW_KERNEL void lay(const FrameSettings& settings, const Column& y, double how) {
    source = how;
    part = 0;
    laying_steps = 0;
    for (int k = 0; k < Form.segments; ++k) pack(y, cycle.trial.nodes, k * n);
    cycle.extent.start(y);
    how == in_place ? start_shooting(settings) : plan_laying(settings, y);
  }

  SKEWFLOW_KERNEL void plan_laying(const FrameSettings& settings, const Column& y) {
    const int k = source == backward ? cycle.segments() - static_cast<int>(part) : static_cast<int>(part);
    const double t = cycle.time_of_node(k);
    plan_run(laying, y, first_time(settings) + t, cycle.time_of_node(source == backward ? k - 1 : k + 1) - t);
  }

  SKEWFLOW_KERNEL void lay_next(const FrameSettings& settings, const Column& y) {
    laying_steps += integrator.steps();
    const auto k = static_cast<int>(++part);
    if (k == cycle.segments())
      return Form.free_period && source == backward ? lay_closer(settings, y) : start_shooting(settings);
    pack(y, cycle.trial.nodes, (source == backward ? cycle.segments() - k : k) * n);
    plan_laying(settings, y);
  }

  /// A turn backward has brought y closer to a repelling cycle, and shows by how much the period is off.
  SKEWFLOW_KERNEL void lay_closer(const FrameSettings& settings, const Column& y) {
    constexpr double rounds = 6;
    if (++backward_turns == rounds) return start_shooting(settings);
    const Column slope = weighted(slope_now(settings), system.weights);
    const Column way = weighted(OwnAngles(system).difference(y, column(cycle.trial.nodes, 0)), system.weights);
    const double change = finite_or_zero(sum_over<n>([&](int i) { return slope[i] * way[i]; }) / norm_squared(slope));
    const double most = Returns::near * cycle.trial.period;
    cycle.trial.period += min(max(change, -most), most);
    lay(settings, y, backward);
  }

  SKEWFLOW_KERNEL bool has_other_nodes(const FrameSettings& settings) const {
    return guessed_period(settings) > 0 && Form.segments > 1;
  }

  /// The orbit from a guess may leave a strongly unstable cycle long before it closes.
  SKEWFLOW_KERNEL void try_other_nodes(const FrameSettings& settings) {
    constexpr bool reverses = !Form.is_map && !has_switches;
    const bool is_users = has_other_nodes(settings) && !is_finite(remoteness);
    const Column y = Form.free_period ? anchor : onward;
    cycle.trial.period = is_users ? settings.stop_interval : cycle.trial.period;
    if (is_users && source == forward && !Form.free_period) return lay(settings, y, in_place);
    if (is_users && reverses && (source == forward || source == in_place)) return lay(settings, y, backward);
    give_up_guess(settings);
  }

  SKEWFLOW_KERNEL void start_shooting(const FrameSettings& settings) {
    // Where the guess is the origin, nothing says what is small.
    if (cycle.least_size == 0) {
      const double size = max(Extent<n>::largest_product(cycle.extent.low, system.weights),
                              Extent<n>::largest_product(cycle.extent.high, system.weights));
      cycle.least_size = size > 0 ? least_share * size : 1;
    }
    cycle.start(system);
    plan_segment(settings, 0);
  }

  SKEWFLOW_KERNEL void plan_segment(const FrameSettings& settings, int k) {
    part = k;
    const double t = cycle.time_of_node(k);
    const Column node = column(cycle.trial.nodes, k);
    plan_run(shooting, Form.is_map ? OwnAngles(system).principal(node) : node, first_time(settings) + t,
             cycle.time_of_node(k + 1) - t);
  }

  SKEWFLOW_KERNEL void end_segment(const FrameSettings& settings, const FrameSettings& run, bool is_whole,
                                   const Output<double>& output) {
    using Verdict = typename OwnCycle::Verdict;
    const auto k = static_cast<int>(part);
    if (is_whole) {
      cycle.add_segment(system, k, integrator.orbit(), Form.free_period ? slope_now(run) : Column::filled(0),
                        this->end_frame(), this->product.unscaled(), this->inverse_of_first_frame());
      if (k + 1 < cycle.segments()) return plan_segment(settings, k + 1);
    }
    const Verdict verdict = cycle.end_pass(system, settings, is_whole);
    if (verdict == Verdict::goes_on) return plan_segment(settings, 0);
    if (verdict == Verdict::failed || !write_orbit(settings, output)) return try_other_nodes(settings);
    part = Form.is_map ? cycle.best.period + 1 : most_turns + 1;
    try_next_divisor(settings, column(cycle.best.nodes, 0), 0);
  }

  /// The orbit from a guess may leave an unstable one that is near, and lead to another.
  SKEWFLOW_KERNEL void conclude(const FrameSettings& settings) {
    if (may_be_nearer == 0) return integrator.stop(true, status::ok);
    may_be_nearer = 0;
    turns = 1;
    cycle.trial.period = settings.stop_interval;
    lay(settings, onward, in_place);
  }

  /// Returns false if an earlier one is nearer, or if the multipliers show that this is no orbit.
  SKEWFLOW_KERNEL bool write_orbit(const FrameSettings& settings, const Output<double>& output) {
    const Column way = OwnAngles(system).difference(column(cycle.best.nodes, 0), onward);
    const double distance = Extent<n>::largest_product(way, system.weights);
    if (source != from_multiple && !(distance < remoteness)) return false;
    constexpr double nearly_one = 0.05;  // Even a double multiplier from a coarse step is nearer.
    const Floquet floquet(cycle.frames, cycle.factors, step_accuracy<double>(settings, Form.is_map));
    const int trivial = Form.free_period ? floquet.trivial() : -1;
    if (trivial >= 0 && !(magnitude(floquet.multipliers[trivial] - Complex<double>(1.0)) < nearly_one)) return false;
    Vector<double, Row::width> row;
    floquet.template put<Row>(row, cycle.best.period, trivial);
    Row::point::put(row, OwnAngles(system).principal(column(cycle.best.nodes, 0)));
    Row::residual::put(row, cycle.residual);
    output.write(true, 0.0, row);

    if (source == from_multiple) turns *= divisor;
    remoteness = distance;
    if (!Form.free_period && has_other_nodes(settings) && source == forward &&
        relative_size(way, cycle.reach) > Returns::near * Returns::near)
      may_be_nearer = 1;
    pack(cycle.best.nodes, reported);
    reported[Guess::size - 2] = cycle.best.period;
    reported[Guess::size - 1] = turns;
    return true;
  }

  /// Of a shorter orbit, that a flow's is tested for being.
  static constexpr double most_turns = 24;

  /// Goes on from y, which the orbit has at the time t.
  SKEWFLOW_KERNEL void try_next_divisor(const FrameSettings& settings, const Column& y, double t) {
    const double period = cycle.best.period;
    do {
      --part;
    } while (Form.is_map && part > 1 && mod(period, part) != 0);
    if (part <= 1) return conclude(settings);
    plan_run(dividing, y, first_time(settings) + t, period / part - t);
  }

  SKEWFLOW_KERNEL void divide(const FrameSettings& settings, const Column& y) {
    // An orbit whose period has doubled comes this near after half of it only within 1e-8 of that bifurcation.
    constexpr double same = 1e-4;
    const Column first = column(cycle.best.nodes, 0);
    const double period = cycle.best.period / part;
    const double distance = relative_size(OwnAngles(system).difference(y, first), cycle.reach);
    if (!(distance < same && (Form.free_period || repeats_after(settings, first, period))))
      return try_next_divisor(settings, y, period);
    divisor = part;
    cycle.trial.period = period;
    lay(settings, first, from_multiple);
  }

  /// Whether the equations do, at some times and near that state.
  SKEWFLOW_ROUTINE bool repeats_after(const FrameSettings& settings, const Column& near, double period) const {
    constexpr int samples = 8;
    constexpr double typed_digits = 1e-4;  // Of the force's range. So 6.2832 counts as 2 pi.
    // A force that is a factor of the state vanishes at the origin.
    const Column y = Column::from_entries(
        [&](int i) { return near[i] + 0.01 * (2 + generic(0, i)) * (near[i] == 0 ? 1 : abs(near[i])); });
    using Values = decltype(system.dynamics(0.0, y));
    Extent<Values::size> range;
    Values change = Values::filled(0);
    Values earlier = change;
    for (int k = 0; k < 2 * samples; ++k) {
      const double offset = period * (0.5 + 0.5 * generic(1, k / 2));
      const Values values =
          system.dynamics(first_time(settings) + (Form.is_map ? floor(offset) : offset) + k % 2 * period, y);
      k == 0 ? range.start(values) : range.include(values);
      if (k % 2 == 1) change = Values::from_entries([&](int i) { return max(abs(values[i] - earlier[i]), change[i]); });
      earlier = values;
    }
    for (int i = 0; i < Values::size; ++i) {
      if (change[i] > typed_digits * (range.high[i] - range.low[i]) + 1e3 * epsilon<double> * abs(range.high[i]))
        return false;
    }
    return true;
  }
};

}  // namespace skewflow::kernels
