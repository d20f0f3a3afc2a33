// The Lyapunov spectrum: the mean rates at which the diagonal of R grows (Benettin, Galgani, Giorgilli and Strelcyn).
#pragma once

#include "kernels/jobs/covariant_vectors.hpp"
#include "kernels/jobs/growth_rates.hpp"
#include "kernels/jobs/spectrum.hpp"
#include "kernels/jobs/tangent_frame.hpp"

namespace skewflow::kernels {

struct SpectrumSettings : FrameSettings {
  double smooth = 0;  ///< 1 if the last row has the smooth window.
  SpectrumFacts facts = {};
  SKEWFLOW_FIELDS(static_cast<FrameSettings&>(*this), smooth, facts)
};

/// Exponents that have no tangent follow from the others: the last from the mean divergence if the system has that, or
/// else the lower half from the upper, with which they are paired.
template <class Base, class Row, bool HasTarget>
struct Lyapunov : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  using Base::held;
  using Base::integrator;
  using Settings = SpectrumSettings;
  static constexpr bool by_volume = System::has_divergence;
  static constexpr int sums = held + (by_volume ? 1 : 0);
  static constexpr int exponents = Row::exponents::count;
  static constexpr bool saves = Row::finite_exponents::count > 0;
  static constexpr bool has_vectors = Row::vectors::count > 0;
  static constexpr bool has_regime = Row::regime::count > 0;
  /// A single row can wait until the steps are over, and on a GPU then takes no registers from them. It must not read
  /// the state, which may move on while other lanes work.
  static constexpr bool defers_row = !saves && !has_vectors && !HasTarget && !has_regime && !Base::may_collapse;
  using Sums = Vector<Time, sums>;
  using Values = Vector<Time, exponents>;
  using Result = Spectrum<Time, exponents, Base::Layout::dimension>;

  GrowthRates<Lane, sums, SamplingForm{Base::is_map, Base::Integrator::bursts, HasTarget}> growth;
  Seldom<Lane, Either<HasTarget, Lane, NoMemory>> missed_target;  ///< 1 if the last row has.
  Seldom<Lane, Either<defers_row, Lane, NoMemory>> row_due;
  Seldom<Lane, Either<has_regime, Motion<Lane, State::rows>, NoMemory>> motion;
  Seldom<Lane, Either<by_volume, Lane, NoMemory>> volume_lost;  ///< 1 once it has become zero.
  Either<saves, Time, NoMemory> rows;
  Either<saves, Sums, NoMemory> saved_growth;  ///< At the last row.
  Either<has_vectors, CovariantVectors<Lane, Row>, NoMemory> covariant;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), growth, missed_target, row_due, motion, volume_lost, rows, saved_growth,
                  covariant)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& /*output*/) {
    growth.start(settings);
    if constexpr (defers_row) row_due.set(0);
    if constexpr (HasTarget) missed_target.set(0);
    if constexpr (has_regime) motion.edit()->start(integrator.orbit());
    if constexpr (by_volume) volume_lost.set(0);
    clear(rows, saved_growth, covariant);
    if constexpr (has_vectors) covariant.restart(!nowhere<Lane>());
    integrator.aim(integrator.running(), next_stop(settings));
    this->start_frame(settings);
    pace_samples(settings, !nowhere<Lane>());
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& output) {
    // A GPU sizes its launches by their ticks, so those of the transient must not promise as many with a row each.
    constexpr int ticks_for_row = on_device && saves ? 8 : 0;
    int rows_cost = 0;
    const int used = this->advance_frame(settings, ticks, [&](const typename Base::Renewed& renewal) {
      if constexpr (has_vectors) covariant.follow(renewal.changed, renewal.r);
      if constexpr (has_regime) motion.edit()->include(renewal.renewed, integrator.orbit());
      const Mask<Lane> arrived = renewal.renewed && (integrator.arrived() || integrator.stopped_by_event());
      const Mask<Lane> on_beat = renewal.renewed && growth.is_on_beat(settings, renewal.ticks, integrator.elapsed());
      Mask<Lane> on_ramp = nowhere<Lane>();
      if constexpr (paces && !Base::is_map) on_ramp = this->timer.get().limit <= growth.ramp_ticks.get();
      const Mask<Lane> samples = arrived || on_beat || (renewal.renewed && (renewal.growth_full || on_ramp));
      if (any(samples)) sample(settings, samples, on_beat, arrived);
      if (!any(arrived)) return;
      arrive(settings, arrived, output);
      rows_cost = ticks_for_row;
    });
    return used + rows_cost;
  }

  /// A member that failed ends with a row that has only its time. Frames that never became vectors are dropped.
  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    const Mask<Lane> failed = mask && (has_vectors ? integrator.status > Lane(status::ok) : integrator.failed());
    const Time kept = has_vectors ? Time(0) : rows_written();
    for (int k = 0; k < Row::width && any(failed); ++k) {
      const Time value = k == Row::time::first ? integrator.time(settings) : not_a_number<Time>();
      output.write(failed, kept * Row::width + k, Vector<Time, 1>{{value}});
    }
    Lane note = note::none;
    if constexpr (HasTarget) note = select(missed_target.get() > Lane(0), Lane(note::missed_target), note);
    note = select(is_trapped(settings, mask && !failed), Lane(note::trapped), note);
    output.write_summary(mask, integrator, select(failed, kept + 1, max(rows_written(), Time(1))), note);
  }

  SKEWFLOW_KERNEL Mask<Lane> unfinished() const requires(has_vectors || defers_row) {
    if constexpr (has_vectors) {
      return covariant.rows_left > Time(0);
    } else {
      return row_due.get() > Lane(0);
    }
  }

  SKEWFLOW_KERNEL int finish(const Settings& settings, int ticks,
                             const Output<Lane>& output) requires(has_vectors || defers_row) {
    if constexpr (has_vectors) {
      return covariant.go_back(ticks, output);
    } else {
      if (any(unfinished())) write_row(settings, unfinished(), batches().complete(settings), output);
      row_due.set(0);
      return 1;
    }
  }

 private:
  static constexpr bool paces = Base::paces_samples && decltype(growth)::has_window;

  SKEWFLOW_KERNEL decltype(auto) batches() const { return growth.batches.get(); }

  SKEWFLOW_KERNEL Time rows_written() const {
    if constexpr (saves) return rows;
    return 0;
  }

  SKEWFLOW_KERNEL Time next_stop(const Settings& settings) const {
    Time stop = batches().end(settings);
    if constexpr (saves) stop = min(stop, end_of_leg(settings, rows + 1));
    return has_vectors ? select(batches().complete(settings), stop + settings.extra_time, stop) : stop;
  }

  SKEWFLOW_KERNEL void pace_samples([[maybe_unused]] const Settings& settings,
                                    [[maybe_unused]] const Mask<Lane>& mask) {
    if constexpr (paces) this->timer.edit()->set_limit(mask, growth.pace(settings, integrator.elapsed()));
  }

  SKEWFLOW_ROUTINE void sample(const Settings& settings, const Mask<Lane>& mask, const Mask<Lane>& on_beat,
                               const Mask<Lane>& arrived) {
    Sums gains;
    pack(this->take_growth(mask), gains);
    if constexpr (by_volume) {
      gains[held] = finite_or_zero(integrator.volume);
      repeat_rarely<held>([&](int k) { gains[held] -= gains[k]; });
      volume_lost.set_where(mask && batches().measuring() && !is_finite(integrator.volume), 1);
      integrator.volume = select(mask, Time(0), integrator.volume);
    }
    growth.add(settings, mask, on_beat, arrived, integrator.elapsed(), gains);
    if (any(on_beat)) pace_samples(settings, on_beat);
  }

  /// At the end of the transient, of a batch, of the time to a save, or of several of these; or where an event stops.
  SKEWFLOW_ROUTINE void arrive(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    constexpr double same_time = 1 - 1e-14;  // A save and the end of a batch may differ by their rounding alone.
    const Time now = integrator.elapsed();
    const Mask<Lane> in_run = mask && !batches().complete(settings);
    const Mask<Lane> closes = in_run && integrator.running() && now >= batches().end(settings) * same_time;
    if constexpr (has_vectors) {
      const Mask<Lane> beyond = mask && !in_run && integrator.running();
      if (any(beyond)) covariant.turn_back(beyond, settings.legs);
      integrator.stop(beyond, status::ok);
      covariant.restart(closes && !batches().measuring());
    }
    if (any(closes)) {
      growth.close_batch(settings, closes, integrator.steps());
      if constexpr (has_regime) end_stretch_if_due(settings, closes);
    }
    Mask<Lane> finished = closes && batches().complete(settings);
    if constexpr (HasTarget) {
      const Mask<Lane> precise = any(closes) ? meets_target(settings, closes) : nowhere<Lane>();
      missed_target.set_where(finished && !precise, 1);
      finished = finished || precise;
    }
    Mask<Lane> writes = finished || (in_run && integrator.stopped_by_event());
    if constexpr (saves) writes = writes || (in_run && now >= end_of_leg(settings, rows + 1) * same_time);
    if constexpr (defers_row) {
      row_due.set_where(writes, 1);
    } else if (any(writes)) {
      write_row(settings, writes, finished, output);
    }
    if constexpr (!has_vectors) integrator.stop(finished, status::ok);
    integrator.aim(mask, next_stop(settings));
    pace_samples(settings, closes);
  }

  SKEWFLOW_KERNEL Mask<Lane> meets_target(const Settings& settings, const Mask<Lane>& mask) {
    Mask<Lane> chaotic;
    Result spectrum = smooth_spectrum(settings, chaotic);
    growth.ramp_ticks.set_where(mask && chaotic, infinity<Lane>());  // Its random walk outweighs the wobble.
    if (settings.smooth == 0) spectrum.make_plain(mask, rates_from(batches().plain_rates(settings)));
    return mask && spectrum.largest_error() < Time(settings.enough);
  }

  SKEWFLOW_KERNEL void end_stretch_if_due(const Settings& settings, const Mask<Lane>& mask) {
    constexpr double batches_in_stretch = fewest_batches / 3;  // The first stretch has the transient too.
    const Time closed = batches().closed;
    const Mask<Lane> ends = mask && closed > Time(0) && mod(closed, Time(batches_in_stretch)) == Time(0);
    // The samples of a map may all fall on one point of a cycle.
    if (Base::is_map && any(ends)) this->foresee(settings, [&](const Column& y) { motion.edit()->include(ends, y); });
    motion.edit()->end_stretch(ends, integrator.orbit());
  }

  /// Chaos and noise have the errors of a random walk. Any other orbit's rates may still drift, and so may those of one
  /// whose chaos has ended. Both have the errors of the steps.
  SKEWFLOW_ROUTINE Result smooth_spectrum(const Settings& settings, Mask<Lane>& chaotic) const {
    constexpr double still_growing = 1.0 / 3;  // Of the mean rate, in the latest window. Shear leaves less.
    Result found = spectrum_from(settings, growth.estimate(settings, integrator.steps()));
    const Values lately = rates_from(growth.latest.get());
    chaotic = found.count([&](int k) { return found[k].is_positive() && lately[k] > still_growing * found.rates[k]; }) >
              Time(0);
    if constexpr (HasSample<System>) chaotic = !nowhere<Lane>();
    found.add_errors(select(chaotic, Values::filled(0), errors_from(growth.means.get().drift())));
    if constexpr (HasTarget) {
      const Result other = spectrum_from(settings, growth.window.get().latest);
      constexpr double closer_than_chance = 0.1;  // In the logarithm of a length. Chaos in a short run wanders by 1.
      const Mask<Lane> sharper =
          !chaotic && other.largest_error() < min(found.largest_error(), closer_than_chance / found.duration);
      found.rates = select(sharper, other.rates, found.rates);
      found.errors = select(sharper, other.errors, found.errors);
    }
    constexpr double share_of_tolerance = 0.25;  // Step control aims below it, and the errors of steps partly cancel.
    // The errors of steps that follow noise are nearly all random, and so among those of the batches.
    const Time step_rate = HasNoise<System> ? Time(0) : integrator.steps() / integrator.elapsed();
    found.add_errors(Values::from_entries(
        [&](int k) { return accuracy(settings) * (share_of_tolerance * step_rate + abs(found.rates[k])); }));
    return found;
  }

  static SKEWFLOW_KERNEL double accuracy(const Settings& settings) {
    return step_accuracy<Lane>(settings, Base::is_map);
  }

  /// From a value for each sum to one for each exponent. A direction that has collapsed gets `if_collapsed`, and the
  /// partner of a pair gets `mirror` times the value.
  SKEWFLOW_KERNEL Values completed(Sums values, const Time& if_collapsed, double mirror) const {
    repeat<Base::may_collapse ? held : 0>(
        [&](int k) { values[k] = select(this->has_collapsed(k), if_collapsed, values[k]); });
    if constexpr (by_volume) values[held] = select(volume_lost.get() > Lane(0), if_collapsed, values[held]);
    const auto all = Base::Layout::gathered(values);
    return Values::from_entries([&](int k) { return k < all.size ? all[k] : mirror * all[exponents - 1 - k]; });
  }
  SKEWFLOW_KERNEL Values rates_from(const Sums& rates) const { return completed(rates, -infinity<Time>(), -1); }
  SKEWFLOW_KERNEL Values errors_from(const Sums& errors) const { return completed(errors, not_a_number<Time>(), 1); }
  SKEWFLOW_KERNEL Result spectrum_from(const Settings& settings, const Estimate<Time, sums>& own) const {
    return {{rates_from(own.rates), errors_from(own.errors)}, batches().duration(settings)};
  }

  /// An unstable cycle has a positive exponent too. An orbit stays on one only within an invariant subspace, or where
  /// rounding traps a map. A flow shows it by a growth without any random walk.
  SKEWFLOW_KERNEL Time regime_of(const Settings& settings, const Mask<Lane>& mask, const Result& spectrum) const {
    const Time regime = spectrum.regime(settings.facts, motion.get().verdict(accuracy(settings)));
    const Time wandering = spectrum.count([&](int k) { return spectrum[k].is_positive() && spectrum[k].wanders(); });
    const Mask<Lane> on_cycle = Base::is_map ? is_trapped(settings, mask) : wandering == Time(0);
    return select(mask && !(on_cycle && regime >= Time(regime::chaotic)), regime, not_a_number<Time>());
  }

  /// Only the row of a member that has `finished` its run can be smooth.
  SKEWFLOW_ROUTINE void write_row(const Settings& settings, const Mask<Lane>& mask, const Mask<Lane>& finished,
                                  const Output<Lane>& output) {
    Vector<Time, Row::orbit::first> row;
    const Mask<Lane> has_errors = batches().suffice(settings, integrator.steps());
    const Mask<Lane> is_smooth = settings.smooth > 0 ? finished && has_errors : nowhere<Lane>();
    const Values plain = rates_from(batches().plain_rates(settings));
    Result spectrum{{plain, Values::filled(not_a_number<Time>())}, batches().duration(settings)};
    Mask<Lane> chaotic;
    Time regime = not_a_number<Time>();
    if (any(mask && has_errors)) {
      spectrum = smooth_spectrum(settings, chaotic);
      if constexpr (has_regime) regime = regime_of(settings, mask && finished && has_errors, spectrum);
      spectrum.make_plain(!is_smooth, plain);
    }
    if constexpr (has_regime) Row::regime::put(row, regime);
    spectrum.sort_descending();
    const auto measures = spectrum.measures(is_smooth);
    Row::time::put(row, integrator.time(settings));
    Row::exponents::put(row, spectrum.rates);
    Row::errors::put(row, spectrum.errors);
    Row::kaplan_yorke::put(row, measures.dimension);
    Row::kolmogorov_sinai::put(row, measures.entropy);
    const Time number = rows_written();
    if constexpr (saves) {
      const Time since = integrator.elapsed() - end_of_leg(settings, rows);
      Row::finite_exponents::put(row, rates_from(1 / since * (batches().total - saved_growth)));
      saved_growth = select(mask, batches().total, saved_growth);
      increment(mask, rows);
    }
    output.write(mask, number * Row::width, row);
    if constexpr (has_vectors) covariant.save(mask, number, integrator.y, output);
  }

  /// Whether a map has ended on an unstable cycle, which it can only do by repeating to the last bit.
  SKEWFLOW_KERNEL Mask<Lane> is_trapped([[maybe_unused]] const Settings& settings, const Mask<Lane>& mask) const {
    constexpr double unstable_rate = 0.01;  // Well above the 1 / T that the ends of a run leave in an exponent of zero.
    Mask<Lane> repeats = nowhere<Lane>();
    if constexpr (Base::is_map && !HasSample<System>) {
      const Mask<Lane> unstable = mask && this->in_any_lane(batches().plain_rates(settings)[0] > Time(unstable_rate));
      if (any(unstable))
        this->foresee(settings,
                      [&](const Column& y) { repeats = repeats || (unstable && all_equal(y, integrator.orbit())); });
    }
    return mask && repeats;
  }
};

}  // namespace skewflow::kernels
