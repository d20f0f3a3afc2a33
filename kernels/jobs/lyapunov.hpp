// The Lyapunov spectrum: the mean rates at which the diagonal of R grows (Benettin, Galgani, Giorgilli and Strelcyn).
#pragma once

#include "kernels/jobs/batch_means.hpp"
#include "kernels/jobs/covariant_vectors.hpp"
#include "kernels/jobs/tangent_frame.hpp"

namespace skewflow::kernels {

/// Exponents that have no tangent follow from the others: the last from the mean divergence if the system has that, or
/// else the lower half from the upper, with which they are paired.
template <class Base, class Row>
struct Lyapunov : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  using Base::held;
  using Base::integrator;
  using typename Base::Settings;
  static constexpr bool by_volume = System::has_divergence;
  static constexpr int sums = held + (by_volume ? 1 : 0);
  static constexpr int exponents = Row::exponents::count;
  static constexpr bool saves = Row::finite_exponents::count > 0;
  static constexpr bool has_vectors = Row::vectors::count > 0;
  using Sums = Vector<Time, sums>;
  using Spectrum = Vector<Time, exponents>;

  Seldom<Lane, BatchMeans<Time, sums>> means;
  Seldom<Lane, Either<by_volume, Lane, NoMemory>> volume_lost;  ///< 1 once it has become zero.
  Either<saves, Time, NoMemory> rows;
  Either<saves, Sums, NoMemory> saved_growth;  ///< At the last row.
  Either<has_vectors, CovariantVectors<Lane, Row>, NoMemory> covariant;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), means, volume_lost, rows, saved_growth, covariant)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& /*output*/) {
    means.edit()->start(settings);
    if constexpr (by_volume) volume_lost.set(0);
    clear(rows, saved_growth, covariant);
    if constexpr (has_vectors) covariant.restart(!nowhere<Lane>());
    integrator.aim(integrator.running(), next_stop(settings));
    this->start_frame(settings);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& output) {
    return this->advance_frame(settings, ticks, [&](const typename Base::Renewed& renewal) {
      if constexpr (has_vectors) covariant.follow(renewal.changed, renewal.r);
      const Mask<Lane> arrived = renewal.renewed && (integrator.arrived() || integrator.stopped_by_event());
      const Mask<Lane> stale = means.get().wants_sample(settings, integrator.elapsed());
      const Mask<Lane> samples = arrived || (renewal.renewed && (renewal.growth_full || stale));
      if (any(samples)) sample(settings, samples);
      if (any(arrived)) arrive(settings, arrived, output);
    });
  }

  /// A member that failed ends with a row that has only its time. Frames that never became vectors are dropped.
  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    const Mask<Lane> failed = mask && (has_vectors ? integrator.status > Lane(status::ok) : integrator.failed());
    const Time kept = has_vectors ? Time(0) : rows_written();
    for (int k = 0; k < Row::width && any(failed); ++k) {
      const Time value = k == Row::time::first ? integrator.time(settings) : not_a_number<Time>();
      output.write(failed, kept * Row::width + k, Vector<Time, 1>{{value}});
    }
    const Lane note = select(is_trapped(settings, mask && !failed), Lane(note::trapped), Lane(note::none));
    output.write_summary(mask, integrator, select(failed, kept + 1, max(rows_written(), Time(1))), note);
  }

  SKEWFLOW_KERNEL Mask<Lane> unfinished() const requires has_vectors { return covariant.rows_left > Time(0); }
  SKEWFLOW_KERNEL int finish(int ticks, const Output<Lane>& output) requires has_vectors {
    return covariant.go_back(ticks, output);
  }

 private:
  SKEWFLOW_KERNEL Time rows_written() const {
    if constexpr (saves) return rows;
    return 0;
  }

  SKEWFLOW_KERNEL Time next_stop(const Settings& settings) const {
    Time stop = means.get().end(settings);
    if constexpr (saves) stop = min(stop, end_of_leg(settings, rows + 1));
    return has_vectors ? select(means.get().complete(settings), stop + settings.extra_time, stop) : stop;
  }

  SKEWFLOW_ROUTINE void sample(const Settings& settings, const Mask<Lane>& mask) {
    Sums gains;
    pack(this->take_growth(mask), gains);
    if constexpr (by_volume) {
      gains[held] = finite_or_zero(integrator.volume);
      repeat_rarely<held>([&](int k) { gains[held] -= gains[k]; });
      volume_lost.set_where(mask && means.get().measuring() && !is_finite(integrator.volume), 1);
      integrator.volume = select(mask, Time(0), integrator.volume);
    }
    means.edit()->add(settings, mask, integrator.elapsed(), gains);
  }

  /// At the end of the transient, of a batch, of the time to a save, or of several of these; or where an event stops.
  SKEWFLOW_ROUTINE void arrive(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    constexpr double same_time = 1 - 1e-14;  // A save and the end of a batch may differ by their rounding alone.
    const Time now = integrator.elapsed();
    const Mask<Lane> in_run = mask && !means.get().complete(settings);
    const Mask<Lane> closes = in_run && integrator.running() && now >= means.get().end(settings) * same_time;
    if constexpr (has_vectors) {
      const Mask<Lane> beyond = mask && !in_run && integrator.running();
      if (any(beyond)) covariant.turn_back(beyond, settings.legs);
      integrator.stop(beyond, status::ok);
      covariant.restart(closes && !means.get().measuring());
    }
    means.edit()->close_batch(settings, closes, now);
    Mask<Lane> finished = closes && means.get().complete(settings);
    Mask<Lane> writes = finished || (in_run && integrator.stopped_by_event());
    if constexpr (saves) writes = writes || (in_run && now >= end_of_leg(settings, rows + 1) * same_time);

    if (any(writes) || settings.enough > 0) {
      const Sums growth = means.get().sum();
      const Spectrum rates = completed(1 / means.get().duration(settings, now) * growth, -infinity<Time>(), -1);
      const Spectrum errors = completed(means.get().errors(settings, now, integrator.steps()), not_a_number<Time>(), 1);
      Mask<Lane> precise = settings.enough > 0 ? closes : nowhere<Lane>();
      repeat<exponents, on_device && State::in_registers>(
          [&](int k) { precise = precise && (errors[k] < Time(settings.enough) || rates[k] == -infinity<Time>()); });
      finished = finished || precise;
      write_row(settings, writes || precise, rates, errors, output);
    }
    if constexpr (!has_vectors) integrator.stop(finished, status::ok);
    integrator.aim(mask, next_stop(settings));
  }

  /// From a value for each sum to one for each exponent. A direction that has collapsed gets `if_collapsed`, and the
  /// partner of a pair gets `mirror` times the value.
  SKEWFLOW_KERNEL Spectrum completed(Sums values, const Time& if_collapsed, double mirror) const {
    repeat<Base::may_collapse ? held : 0>(
        [&](int k) { values[k] = select(this->has_collapsed(k), if_collapsed, values[k]); });
    if constexpr (by_volume) values[held] = select(volume_lost.get() > Lane(0), if_collapsed, values[held]);
    const auto all = Base::Layout::gathered(values);
    return Spectrum::from_entries([&](int k) { return k < all.size ? all[k] : mirror * all[exponents - 1 - k]; });
  }

  SKEWFLOW_KERNEL void write_row(const Settings& settings, const Mask<Lane>& mask, Spectrum rates, Spectrum errors,
                                 const Output<Lane>& output) {
    sort_descending(rates, errors);
    // The dimension and the entropy are NaN where exponents that were not computed could change them.
    constexpr bool whole = exponents == Base::n;
    Time dimension = whole ? Time(exponents) : not_a_number<Time>();
    Time sum = 0;
    Time entropy = 0;
    repeat<exponents, unrolled>([&](int k) {
      dimension = select(sum >= Time(0) && sum + rates[k] < Time(0), k - sum / rates[k], dimension);
      sum += rates[k];
      entropy += max(rates[k], Time(0));
    });
    if constexpr (!whole) entropy = select(rates[exponents - 1] > Time(0), not_a_number<Time>(), entropy);
    const Time unless_undefined = 0 * maximum(rates[0], Time(0));

    Vector<Time, Row::orbit::first> row;
    Row::time::put(row, integrator.time(settings));
    Row::exponents::put(row, rates);
    Row::errors::put(row, errors);
    Row::kaplan_yorke::put(row, dimension + unless_undefined);
    Row::kolmogorov_sinai::put(row, entropy + unless_undefined);
    const Time number = rows_written();
    if constexpr (saves) {
      const Time since = integrator.elapsed() - end_of_leg(settings, rows);
      Row::finite_exponents::put(row, completed(1 / since * (means.get().sum() - saved_growth), -infinity<Time>(), -1));
      saved_growth = select(mask, means.get().sum(), saved_growth);
      increment(mask, rows);
    }
    output.write(mask, number * Row::width, row);
    if constexpr (has_vectors) covariant.save(mask, number, integrator.y, output);
  }

  static constexpr bool unrolled = on_device && !cooperates && exponents <= 8;

  /// By counting for each rate those that come before it, which needs no branch. What is not defined comes first.
  static SKEWFLOW_KERNEL void sort_descending(Spectrum& rates, Spectrum& errors) {
    const auto key = [&](int j) { return min(rates[j], infinity<Time>()); };
    Spectrum place = Spectrum::filled(0);
    spread<exponents, unrolled>([&](int k) {
      repeat<exponents, unrolled>([&](int j) { increment(j < k ? key(j) >= key(k) : key(j) > key(k), place[k]); });
    });
    const auto sorted = [&](const Spectrum& values) {
      Spectrum result = Spectrum::filled(0);
      spread<exponents, unrolled>([&](int k) {
        repeat<exponents, unrolled>([&](int j) { result[k] = select(place[j] == Time(k), values[j], result[k]); });
      });
      return result;
    };
    rates = sorted(rates);
    errors = sorted(errors);
  }

  /// Whether a map has ended on an unstable cycle, which it can only do by repeating to the last bit.
  SKEWFLOW_KERNEL Mask<Lane> is_trapped([[maybe_unused]] const Settings& settings, const Mask<Lane>& mask) const {
    constexpr double unstable_rate = 0.01;  // Well above the 1 / T that the ends of a run leave in an exponent of zero.
    Mask<Lane> repeats = nowhere<Lane>();
    if constexpr (Base::is_map) {
      const Mask<Lane> unstable =
          mask && this->in_any_lane(means.get().sum()[0] > Time(unstable_rate * settings.duration));
      if (any(unstable))
        this->foresee(settings,
                      [&](const Column& y) { repeats = repeats || (unstable && all_equal(y, integrator.orbit())); });
    }
    return mask && repeats;
  }
};

}  // namespace skewflow::kernels
