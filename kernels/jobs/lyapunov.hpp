#pragma once

#include "kernels/control/saltation.hpp"
#include "kernels/jobs/covariant_vectors.hpp"
#include "kernels/jobs/frame_layout.hpp"
#include "kernels/jobs/frame_norm.hpp"
#include "kernels/jobs/frame_timer.hpp"
#include "kernels/jobs/growth_rates.hpp"
#include "kernels/jobs/map_future.hpp"
#include "kernels/jobs/slice.hpp"
#include "kernels/jobs/spectrum_row.hpp"
#include "kernels/steppers/flow_direction.hpp"

namespace skewflow::kernels {

/// Where the exponents come from that have no tangent: the last from the mean divergence, or the lower half from the
/// upper.
enum class Completion { none, volume, pairs };

struct SpectrumSettings : BatchSettings {
  double orthonormalize_every = 0;  ///< 0 leaves it to the kernel.
  double target_error = 0;
  double identity_frame = 0;  ///< 1 to start from it.
  SKEWFLOW_FIELDS(static_cast<BatchSettings&>(*this), orthonormalize_every, target_error, identity_frame)
};

/// The Lyapunov spectrum, by repeated orthonormalisation of the tangent frame (Benettin et al.). A row is a
/// spectrum_row; with `Saves`, the exponents since the last row follow, and with `Vectors` the covariant vectors.
/// Growth counts in the weighted norm that holds at the end of the transient, unless it must be `Euclidean`.
template <class Orbit, class Layout, Completion Rest, bool Saves, bool Vectors, bool Euclidean>
struct Lyapunov {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Frame = typename Layout::Frame;
  using Settings = SpectrumSettings;
  static constexpr int held = System::tangents;
  static constexpr bool by_volume = Rest == Completion::volume;
  static constexpr int sums = held + (by_volume ? 1 : 0);
  static constexpr int exponents = Rest == Completion::none ? Layout::vectors : Layout::n;
  static constexpr bool is_team = held < Layout::vectors;  ///< Then every mask holds in all lanes or in none.
  static constexpr bool continuous = State::columns > 1 + held;
  static constexpr bool is_map = Orbit::Stepper::is_map;
  static constexpr bool balances = held > 0 && System::unit_group < State::rows;
  /// A small map would collapse its frame in a few iterations, which cost far less than an orthonormalisation. So its
  /// columns are made orthogonal after each iteration, and keep their lengths.
  static constexpr bool separates = is_map && held > 1 && State::size <= 20 && !is_team && !Vectors;
  /// Fixed steps do not read the weights, which can then leave a CUDA thread's registers meanwhile.
  static constexpr bool parks_weights = on_device && !cooperates && balances && !Orbit::adaptive && !is_map && !is_team;
  static constexpr int spectrum_width = 2 * exponents + 3;
  static constexpr int own_width = spectrum_width + (Saves ? exponents : 0);
  using Covariant = CovariantVectors<Lane, Layout::n, exponents, own_width>;
  static constexpr int width = Vectors ? Covariant::width : own_width;

  struct LastSave {
    Time count;
    Vector<Time, sums> growth;
    SKEWFLOW_FIELDS(count, growth)
  };

  System system;
  Orbit orbit;
  Seldom<Lane, FrameTimer<Lane, Orbit::adaptive>> timer;
  Seldom<Lane, Orbit>
      checkpoint;  ///< At the last orthonormalisation, to go back to when the frame has collapsed since.
  Seldom<Lane, GrowthRates<Time, sums>> rates;
  Seldom<Lane, Time> batch;      ///< 0 is the transient.
  Seldom<Lane, Time> logged_at;  ///< When the logarithm of the growth was last taken.
  Seldom<Lane, Either<balances, ReferenceNorm<Layout, State::rows>, NoMemory>> norm;
  Seldom<Lane, Either<by_volume, Lane, NoMemory>> volume_lost;  ///< 1 once it has become zero.
  Seldom<Lane, Either<parks_weights, Vector<Lane, State::rows>, NoMemory>> parked_weights;
  Either<separates, Lane, NoMemory> separation_loss;  ///< The worst since the last orthonormalisation, squared.
  Either<Saves, LastSave, NoMemory> saved;
  Either<Vectors, Covariant, NoMemory> covariant;
  SKEWFLOW_FIELDS(system, orbit, timer, checkpoint, rates, batch, logged_at, norm, volume_lost, parked_weights,
                  separation_loss, saved, covariant)

  static SKEWFLOW_KERNEL void add_frame(const Settings& settings, System& system, State& y) {
    Frame frame = Layout::start(settings.identity_frame > 0);
    if constexpr (balances) {
      const Mask<Lane> scaled =
          balance(system, !nowhere<Lane>(), Time(settings.start), column(y, 0), slowest_at_start<Lane>(settings));
      if (Euclidean && any(scaled)) {
        Frame balanced = weighted(frame, system.weights);
        orthonormalize_thoroughly<Layout>(balanced);
        frame = select(scaled, balanced, frame);
      }
      if constexpr (System::follows_flow) lead_with_slope(settings, system, y, frame);
      frame = unweighted(frame, system.weights);
    }
    pack(frame, y, State::rows);
  }

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    Lane requested = 0;
    if constexpr (!Orbit::adaptive) {
      const Time ticks = max(floor(settings.orthonormalize_every / orbit.step + 1e-6), Time(1));
      if (settings.orthonormalize_every > 0) requested = convert<Lane>(ticks);
    }
    timer.edit()->start(requested);
    rates.edit()->start();
    logged_at.set(0);
    if constexpr (balances) norm.edit()->start(Euclidean, system.weights, tangents());
    if constexpr (by_volume) volume_lost.set(0);
    if constexpr (separates) separation_loss = 1;
    batch.set(settings.transient > 0 ? 0 : 1);
    for_each_field(saved, [](auto& field) { field = 0; });
    if constexpr (Vectors) covariant = {Covariant::Product::identity(), 0};
    orbit.aim(orbit.running(), next_stop(settings));
    checkpoint.set(orbit);
  }

  SKEWFLOW_KERNEL void report_start(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    report_end(settings, mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    if constexpr (continuous && Orbit::has_switches) {
      // The equation of the frame needs it orthonormal, and a switch stretches it.
      const Mask<Lane> crossed = orbit.cross(system, settings) && orbit.running();
      if (any(crossed)) orthonormalize_frame(settings, crossed, true);
    }
    using Metric = Vector<Lane, (separates ? Layout::n : 0)>;
    [[maybe_unused]] const auto metric = Metric::from_entries([&](int i) { return square(system.weights[i]); });
    if constexpr (parks_weights) parked_weights.set(system.weights);
    const int used = orbit.advance(system, settings, min(timer.get().countdown, Lane(ticks)),
                                   [&](const Mask<Lane>& /*moved*/, const Time& /*t*/, State& y) {
                                     if constexpr (separates) {
                                       Frame frame = unpack<Lane, Layout::n, held>(y, State::rows);
                                       separation_loss = max(separate_columns(frame, metric), separation_loss);
                                       pack(frame, y, State::rows);
                                     }
                                     return false;
                                   });
    if constexpr (parks_weights) system.weights = parked_weights.get();
    timer.edit()->pass(used);

    Mask<Lane> due = timer.get().due() || orbit.arrived();
    if (Orbit::adaptive && settings.orthonormalize_every > 0) {
      due = due || orbit.elapsed() - checkpoint.get().elapsed() >= Time(settings.orthonormalize_every);
    }
    if constexpr (Orbit::may_collapse) due = due || orbit.collapsed > Lane(0);
    // A member that an event has stopped gets the spectrum of its time so far.
    const Mask<Lane> stops =
        Orbit::event_count > 0 && !Vectors ? active && orbit.status == Lane(status::stopped) : nowhere<Lane>();
    if constexpr (Orbit::event_count > 0) orbit.status = select(stops, Lane(status::running), orbit.status);
    due = (due || stops) && orbit.running();
    if (any(due)) {
      const Mask<Lane> sound = orthonormalize_frame(settings, due, !continuous, stops);
      const Mask<Lane> arrived = sound && (orbit.arrived() || stops);
      if (any(arrived)) arrive(settings, arrived, sound && stops, output);
      if constexpr (!is_team) {
        checkpoint.set_where(sound, orbit);
      } else if (any(sound)) {
        checkpoint.set(orbit);
      }
    }

    const Mask<Lane> ended = active && !orbit.running();
    if (any(ended)) report_end(settings, ended, output);
    return used;
  }

  SKEWFLOW_KERNEL Mask<Lane> unfinished() const requires Vectors { return covariant.rows_left > Time(0); }
  SKEWFLOW_KERNEL int finish(int ticks, const Output<Lane>& output) requires Vectors {
    return covariant.go_back(ticks, output);
  }

 private:
  /// Makes the flow's direction the first column of the balanced frame, unless the start is close to a fixed point. The
  /// result of a short run depends on its frame, so that stays the one of all other methods.
  static SKEWFLOW_KERNEL void lead_with_slope(const Settings& settings, const System& system, const State& y,
                                              Frame& frame) {
    typename System::Linearization at;
    const auto velocity = system.orbit(Time(settings.start), column(y, 0), at);
    const auto slope = weighted(velocity, system.weights);
    const auto change = weighted(system.tangent(at, velocity), system.weights);
    const Mask<Lane> is_long =
        Lane(square((settings.transient + settings.duration) / 200)) * norm_squared(change) > norm_squared(slope);
    const auto terms = weighted(system.rounding(Time(settings.start), column(y, 0)), system.weights);
    Frame led = frame;
    pack(slope, led);
    const Mask<Lane> independent = orthonormalize(led).loss_squared < Lane(1e6);
    const Mask<Lane> clear =
        FlowDirection<System>::is_clear(norm_squared(slope), norm_squared(terms), settings.tolerance);
    frame = select(is_long && clear && independent && finite_entries<Frame::size>(led), led, frame);
  }

  SKEWFLOW_KERNEL Time rows_written() const {
    if constexpr (Saves) return saved.count;
    return 0;
  }

  SKEWFLOW_KERNEL Time next_stop(const Settings& settings) const {
    Time stop = end_of_batch(settings, batch.get());
    if constexpr (Saves) stop = min(stop, end_of_leg(settings, saved.count + 1));
    if constexpr (Vectors) stop = select(batch.get() > Time(settings.batches), stop + settings.extra_time, stop);
    return stop;
  }

  SKEWFLOW_KERNEL Frame tangents() const {
    return unpack<typename System::Scalar, Layout::n, held>(orbit.y, State::rows);
  }
  SKEWFLOW_KERNEL Frame balanced_tangents() const {
    return balances ? weighted(tangents(), system.weights) : tangents();
  }

  SKEWFLOW_KERNEL void set_tangents(const Mask<Lane>& mask, const Frame& balanced) {
    const Frame frame = balances ? unweighted(balanced, system.weights) : balanced;
    if constexpr (!is_team) {
      pack(select(mask, frame, tangents()), orbit.y, State::rows);
    } else if (any(mask)) {
      pack(frame, orbit.y, State::rows);
    }
  }

  SKEWFLOW_KERNEL Mask<Lane> in_any_lane(const Mask<Lane>& mask) const {
    if constexpr (is_team) return Layout::greatest(select(mask, Lane(1), Lane(0))) > Lane(0);
    return mask;
  }

  SKEWFLOW_KERNEL Time time(const Settings& settings) const { return time_after(settings, orbit.elapsed()); }

  /// Returns the lanes whose frame was sound. The others fail, or go back and retry with shorter intervals. What
  /// Gram-Schmidt takes from a continuous frame is error, and `is_growth` only after a switch.
  SKEWFLOW_ROUTINE Mask<Lane> orthonormalize_frame(const Settings& settings, const Mask<Lane>& due, bool is_growth,
                                                   const Mask<Lane>& last = nowhere<Lane>()) {
    Frame frame = balanced_tangents();
    Either<Orbit::may_collapse, Collapse<Lane>, NoCollapse> collapse;
    if constexpr (Orbit::may_collapse) {
      collapse = {select(orbit.collapsed > Lane(0), Lane(collapsed_loss<Lane>), infinity<Lane>())};
      orbit.collapsed = select(due, Lane(0), orbit.collapsed);
    }
    auto stretch = Layout::orthonormalized(frame, collapse);
    auto condition = FrameCondition<Lane>::of(stretch);
    condition = {Layout::greatest(condition.loss_squared), Layout::greatest(condition.scale_squared)};
    if constexpr (separates) {
      condition.loss_squared = max(separation_loss, condition.loss_squared);
      separation_loss = select(due, Lane(1), separation_loss);
    }
    const Mask<Lane> bounded = finite_entries<State::rows>(orbit.y);
    Mask<Lane> sound = due && bounded && timer.get().accepts(condition);
    const Mask<Lane> troubled = due && !sound;
    Mask<Lane> lost = troubled && timer.get().at_shortest();
    timer.edit()->restart(due, condition, !Orbit::adaptive && settings.orthonormalize_every > 0);
    if constexpr (Vectors) covariant.follow(sound, frame, balanced_tangents(), stretch.squared);
    set_tangents(sound, frame);
    const Mask<Lane> extreme = in_any_lane(rates.edit()->stretch(is_growth ? sound : nowhere<Lane>(), stretch.squared));

    const Mask<Lane> early = batch.get() == Time(0);
    if (any(troubled)) {
      orbit.stop(troubled && (!bounded || (lost && escapes(settings))), status::diverged);
      assign_where(troubled && !(lost && early) && orbit.running(), orbit, checkpoint.get());
      orbit.restore(system);
    }
    Mask<Lane> renews = lost && early && orbit.running();
    if constexpr (Orbit::may_collapse)
      repeat<held>(
          [&](int k) { renews = renews || in_any_lane(sound && early && column_norm_squared(frame, k) == Lane(0)); });
    if (any(renews)) renew(renews, sound);
    sound = sound || renews;

    Mask<Lane> changed = sound;
    if constexpr (balances) {
      const Mask<Lane> checks = (norm.edit()->timer.rings(due) || troubled) && orbit.running();
      const Mask<Lane> reweighed = any(checks) ? reweigh(settings, checks) : nowhere<Lane>();
      lost = lost && !reweighed;
      changed = changed || reweighed;
    }
    orbit.stop(lost && !early, status::rank_lost);
    const Mask<Lane> stale = (orbit.elapsed() - logged_at.get()) * samples_per_batch >= Time(settings.batch_length);
    const Mask<Lane> logs = sound && (extreme || stale || orbit.arrived() || last);
    if (any(logs)) take_logarithms(settings, logs);
    orbit.follow_frame(changed, system, time(settings));
    // Going back must not undo what has been counted.
    if constexpr (continuous && Orbit::has_switches) checkpoint.set_where(sound, orbit);
    if (any(changed && !sound)) checkpoint.set_where(changed && !sound, orbit);
    return sound;
  }

  /// An orbit on its way to infinity may lose its frame first.
  SKEWFLOW_KERNEL Mask<Lane> escapes(const Settings& settings) const {
    if constexpr (is_map) return MapFuture<Lane>::of(system, time(settings), column(orbit.y, 0)).escapes;
    return column_norm_squared(orbit.y, 0) > Lane(huge<Lane>);
  }

  /// In the transient a collapse is no part of the result, so new columns replace those that are not `sound` or zero.
  SKEWFLOW_ROUTINE void renew(const Mask<Lane>& mask, const Mask<Lane>& sound) {
    const Frame old = balanced_tangents();
    Frame frame = Layout::start(false);
    repeat<held, on_device && Frame::in_registers>([&](int k) {
      const Mask<Lane> keeps = sound && column_norm_squared(old, k) > Lane(0);
      spread<Layout::n>([&](int i) { frame(i, k) = select(keeps, old(i, k), frame(i, k)); });
    });
    orthonormalize_thoroughly<Layout>(frame);
    set_tangents(mask, frame);
  }

  /// Returns the lanes whose weights have changed.
  SKEWFLOW_ROUTINE Mask<Lane> reweigh(const Settings& settings, const Mask<Lane>& mask) {
    const Mask<Lane> changed =
        balance(system, mask, time(settings), column(orbit.y, 0), slowest_so_far(settings, orbit));
    if (!any(changed)) return changed;
    Frame frame = balanced_tangents();
    const auto growth = orthonormalize_thoroughly<Layout>(frame);
    if constexpr (Vectors) {
      covariant.follow(changed, frame, balanced_tangents(),
                       Vector<Lane, held>::from_entries([&](int k) { return convert<Lane>(exp(2 * growth[k])); }));
    }
    set_tangents(changed, frame);
    norm.edit()->follow(changed, growth);
    if constexpr (!Euclidean) norm.edit()->adopt(changed && batch.get() == Time(0), system.weights);
    return changed;
  }

  SKEWFLOW_ROUTINE void take_logarithms(const Settings& settings, const Mask<Lane>& mask) {
    [[maybe_unused]] Vector<Time, balances ? held : 0> size;
    if constexpr (balances) size = norm.get().size_of(tangents(), system.weights);
    Vector<Time, sums> gains = rates.edit()->take_logarithms(mask);
    if constexpr (balances) norm.edit()->correct(mask, size, gains);
    if constexpr (continuous) {
      // A frame that is kept orthonormal as it moves carries its growth in the last column.
      repeat_rarely<held>([&](int k) {
        Lane& growth = orbit.y(k, State::columns - 1);
        gains[k] += widen(growth);
        growth = select(mask, Lane(0), growth);
      });
    }
    if constexpr (by_volume) {
      gains[held] = finite_or_zero(orbit.volume);
      repeat_rarely<held>([&](int k) { gains[held] -= gains[k]; });
      const Mask<Lane> lost = mask && batch.get() > Time(0) && !is_finite(orbit.volume);
      volume_lost.set_where(lost, 1);
      orbit.volume = select(mask, Time(0), orbit.volume);
    }
    const Time begin = end_of_batch(settings, batch.get() - 1);
    const Time middle = 0.5 * (logged_at.get() + orbit.elapsed());
    const Time share = (middle - begin) / (end_of_batch(settings, batch.get()) - begin);
    rates.edit()->add_all(mask, share, gains);
    logged_at.set_where(mask, orbit.elapsed());
  }

  /// At the end of the transient, of a batch, of the time to a save, or of several of these; or where an event `stops`.
  SKEWFLOW_ROUTINE void arrive(const Settings& settings, const Mask<Lane>& mask, const Mask<Lane>& stops,
                               const Output<Lane>& output) {
    const Time now = orbit.elapsed();
    const auto at = [&](const Time& end) {
      return mask && batch.get() <= Time(settings.batches) && now >= end * (1 - 1e-14);
    };
    const Mask<Lane> closes = at(end_of_batch(settings, batch.get())) && !stops;
    Mask<Lane> finished = closes && batch.get() >= Time(settings.batches);
    Mask<Lane> saves = finished || stops;
    if constexpr (Saves) saves = saves || at(end_of_leg(settings, saved.count + 1));
    if constexpr (Vectors) {
      const Mask<Lane> beyond = mask && batch.get() > Time(settings.batches);
      if (any(beyond)) covariant.turn_back(beyond, settings.legs);
      orbit.stop(beyond, status::ok);
      covariant.restart(closes && batch.get() == Time(0));
    }
    rates.edit()->close_batch(closes, batch.get(), 0.5 * (now - end_of_batch(settings, batch.get() - 2)));
    batch.set_where(closes, batch.get() + 1);

    if (any(saves) || settings.target_error > 0) {
      const auto row = spectrum(settings);
      Mask<Lane> precise = settings.target_error > 0 ? closes : nowhere<Lane>();
      repeat<exponents, on_device && State::in_registers>([&](int k) {
        precise = precise && (row[1 + exponents + k] < Time(settings.target_error) || row[1 + k] == -infinity<Time>());
      });
      finished = finished || precise;
      save(settings, saves || precise, row, output);
    }
    orbit.stop(stops, status::stopped);
    if constexpr (!Vectors) orbit.stop(finished, status::ok);
    orbit.aim(mask && orbit.running(), next_stop(settings));
  }

  /// From a value for each sum to one for each exponent. A direction that has collapsed gets `if_collapsed`, and the
  /// partner of a pair gets `mirror` times the value.
  SKEWFLOW_KERNEL Vector<Time, exponents> completed(Vector<Time, sums> values, const Time& if_collapsed,
                                                    double mirror) const {
    if constexpr (Orbit::may_collapse) {
      const Frame frame = tangents();
      repeat<held>(
          [&](int k) { values[k] = select(column_norm_squared(frame, k) == Lane(0), if_collapsed, values[k]); });
    }
    if constexpr (by_volume) values[held] = select(volume_lost.get() > Lane(0), if_collapsed, values[held]);
    const auto all = Layout::gathered(values);
    return Vector<Time, exponents>::from_entries(
        [&](int k) { return k < all.size ? all[k] : mirror * all[exponents - 1 - k]; });
  }

  SKEWFLOW_KERNEL Vector<Time, spectrum_width> spectrum(const Settings& settings) const {
    const Time now = orbit.elapsed();
    const Time measured = select(batch.get() > Time(0), now - settings.transient, not_a_number<Time>());
    // Batches of a few steps each are too short to be independent.
    const Mask<Lane> enough =
        batch.get() > Time(fewest_batches) && orbit.statistics().steps * measured >= 10 * (batch.get() - 1) * now;
    const auto errors = rates.get().errors(select(enough, batch.get() - 1, not_a_number<Time>()));
    return spectrum_row(time_after(settings, now), completed(1 / measured * rates.get().sum(), -infinity<Time>(), -1),
                        completed(errors, not_a_number<Time>(), 1), exponents == Layout::n);
  }

  SKEWFLOW_KERNEL void save(const Settings& settings, const Mask<Lane>& mask, const Vector<Time, spectrum_width>& row,
                            const Output<Lane>& output) {
    output.write(mask, rows_written() * width, row);
    if constexpr (Vectors) covariant.save(mask, rows_written(), orbit.y, output);
    if constexpr (Saves) {
      const Time since = orbit.elapsed() - end_of_leg(settings, saved.count);
      output.write(mask, saved.count * width + spectrum_width,
                   completed(1 / since * (rates.get().sum() - saved.growth), -infinity<Time>(), -1));
      saved = {select(mask, saved.count + 1, saved.count), select(mask, rates.get().sum(), saved.growth)};
    }
  }

  /// A member that failed ends with a row that has only its time. Frames that never became vectors are dropped.
  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    const Mask<Lane> failed = mask && (Vectors ? orbit.status > Lane(status::ok) : has_failed(orbit.status));
    const Time kept = Vectors ? Time(0) : rows_written();
    if (any(failed)) {
      repeat<width, false>([&](int k) {
        output.write(failed, kept * width + k,
                     Vector<Time, 1>{{k == 0 ? time_after(settings, orbit.elapsed()) : not_a_number<Time>()}});
      });
    }
    Lane trapped = note::none;
    if constexpr (is_map) {
      const Mask<Lane> unstable = mask && !failed && in_any_lane(rates.get().sum()[0] > Time(0.01 * settings.duration));
      if (any(unstable))
        trapped = select(unstable && MapFuture<Lane>::of(system, time(settings), column(orbit.y, 0)).repeats,
                         Lane(note::trapped), trapped);
    }
    output.write_summary(mask, orbit, select(failed, kept + 1, max(rows_written(), Time(1))), trapped);
  }
};

}  // namespace skewflow::kernels
