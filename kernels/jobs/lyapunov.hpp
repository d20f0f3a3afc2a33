#pragma once

#include "kernels/jobs/covariant_vectors.hpp"
#include "kernels/jobs/frame_layout.hpp"
#include "kernels/jobs/frame_timer.hpp"
#include "kernels/jobs/growth_rates.hpp"
#include "kernels/jobs/spectrum_row.hpp"
#include "kernels/lane/shared_storage.hpp"

namespace skewflow::kernels {

struct SpectrumSettings : BatchSettings {
  double orthonormalize_every = 0;  ///< 0 leaves it to the kernel.
  double target_error = 0;
  double identity_frame = 0;  ///< 1 to start from it.
  SKEWFLOW_FIELDS(static_cast<BatchSettings&>(*this), orthonormalize_every, target_error, identity_frame)
};

/// The Lyapunov spectrum, by repeated orthonormalisation of the tangent frame (Benettin et al.). A row is a
/// spectrum_row; with `Saves`, the exponents since the last row follow, and with `Vectors` the covariant vectors.
template <class Orbit, class Layout, bool Saves, bool Vectors>
struct Lyapunov {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Frame = typename Layout::Frame;
  using Settings = SpectrumSettings;
  static constexpr int held = System::tangents;
  static constexpr int exponents = Layout::vectors;
  static constexpr bool is_team = held < exponents;  ///< Then every mask holds in all lanes or in none.
  static constexpr bool continuous = State::columns > 1 + held;
  /// A small map would collapse its frame in a few iterations, which cost far less than an orthonormalisation. So its
  /// columns are made orthogonal after each iteration, and keep their lengths.
  static constexpr bool separates = Orbit::Stepper::is_map && held > 1 && State::size <= 20 && !is_team && !Vectors;
  static constexpr int spectrum_width = 2 * exponents + 3;
  static constexpr int own_width = spectrum_width + (Saves ? exponents : 0);
  using Covariant = CovariantVectors<Lane, Layout::n, exponents, own_width>;
  static constexpr int width = Vectors ? Covariant::width : own_width;

  struct LastSave {
    Time count;
    Vector<Time, held> growth;
    SKEWFLOW_FIELDS(count, growth)
  };

  struct Accumulators {
    Orbit checkpoint;  ///< At the last orthonormalisation, to go back to when the frame has collapsed since.
    FrameTimer<Lane, Orbit::adaptive> timer;
    GrowthRates<Time, held> rates;
    Time batch;      ///< 0 is the transient.
    Time logged_at;  ///< When the logarithm of the growth was last taken.
  };

  System system;
  Orbit orbit;
  SharedStorage<Accumulators, !is_team> accumulators;
  Either<separates, Lane, NoMemory> separation_loss;  ///< The worst since the last orthonormalisation, squared.
  Either<Saves, LastSave, NoMemory> saved;
  Either<Vectors, Covariant, NoMemory> covariant;
  SKEWFLOW_FIELDS(system, orbit, accumulators->checkpoint, accumulators->timer, accumulators->rates,
                  accumulators->batch, accumulators->logged_at, separation_loss, saved, covariant)

  static SKEWFLOW_KERNEL void add_frame(const Settings& settings, State& y) {
    pack(Layout::start(settings.identity_frame > 0), y, State::rows);
  }

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    Lane requested = 0;
    if constexpr (!Orbit::adaptive) {
      const Time ticks = max(floor(settings.orthonormalize_every / orbit.step + 1e-6), Time(1));
      if (settings.orthonormalize_every > 0) requested = convert<Lane>(ticks);
    }
    accumulators->timer.start(requested);
    accumulators->rates.start();
    accumulators->logged_at = 0;
    if constexpr (separates) separation_loss = 1;
    accumulators->batch = settings.transient > 0 ? 0 : 1;
    for_each_field(saved, [](auto& field) { field = 0; });
    if constexpr (Vectors) covariant = {Covariant::Product::identity(), 0};
    orbit.aim(orbit.running(), next_stop(settings));
    accumulators->checkpoint = orbit;
  }

  SKEWFLOW_KERNEL void report_start(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    report_end(settings, mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    const int used = orbit.advance(system, settings, min(accumulators->timer.countdown, Lane(ticks)),
                                   [&](const Mask<Lane>& /*moved*/, const Time& /*t*/, State& y) {
                                     if constexpr (separates) {
                                       Frame frame = unpack<Lane, Layout::n, held>(y, State::rows);
                                       separation_loss = max(separate_columns(frame), separation_loss);
                                       pack(frame, y, State::rows);
                                     }
                                     return false;
                                   });
    accumulators->timer.pass(used);

    Mask<Lane> due = accumulators->timer.due() || orbit.arrived();
    if (Orbit::adaptive && settings.orthonormalize_every > 0) {
      due = due || orbit.elapsed() - accumulators->checkpoint.elapsed() >= Time(settings.orthonormalize_every);
    }
    due = due && orbit.running();
    if (any(due)) {
      const Mask<Lane> sound = orthonormalize_frame(settings, due);
      const Mask<Lane> arrived = sound && orbit.arrived();
      if (any(arrived)) arrive(settings, arrived, output);
      if constexpr (!is_team) {
        assign_where(sound, accumulators->checkpoint, orbit);
      } else if (any(sound)) {
        accumulators->checkpoint = orbit;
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
  SKEWFLOW_KERNEL Time rows_written() const {
    if constexpr (Saves) return saved.count;
    return 0;
  }

  SKEWFLOW_KERNEL Time next_stop(const Settings& settings) const {
    Time stop = end_of_batch(settings, accumulators->batch);
    if constexpr (Saves) stop = min(stop, end_of_leg(settings, saved.count + 1));
    if constexpr (Vectors)
      stop = select(accumulators->batch > Time(settings.batches), stop + settings.extra_time, stop);
    return stop;
  }

  /// Returns the lanes whose frame was sound. The others fail, or go back and retry with shorter intervals.
  SKEWFLOW_ROUTINE Mask<Lane> orthonormalize_frame(const Settings& settings, const Mask<Lane>& due) {
    const auto current = [&] { return unpack<typename System::Scalar, Layout::n, held>(orbit.y, State::rows); };
    Frame frame = current();
    const auto stretch = Layout::orthonormalized(frame);
    auto condition = FrameCondition<Lane>::of(stretch);
    condition = {Layout::greatest(condition.loss_squared), Layout::greatest(condition.scale_squared)};
    if constexpr (separates) {
      condition.loss_squared = max(separation_loss, condition.loss_squared);
      separation_loss = select(due, Lane(1), separation_loss);
    }
    const Mask<Lane> bounded = finite_entries<State::rows>(orbit.y);
    const Mask<Lane> sound = due && bounded && accumulators->timer.accepts(condition);
    if (any(due && !sound)) {
      // An orbit on its way to infinity may overflow its tangents first.
      const Mask<Lane> escapes =
          !sound && accumulators->timer.at_shortest() && column_norm_squared(orbit.y, 0) > Lane(huge<Lane>);
      orbit.stop(due && (!bounded || escapes), status::diverged);
      orbit.stop(due && !sound && accumulators->timer.at_shortest(), status::rank_lost);
      assign_where(due && !sound && orbit.running(), orbit, accumulators->checkpoint);
    }
    accumulators->timer.restart(due, condition, !Orbit::adaptive && settings.orthonormalize_every > 0);

    if constexpr (Vectors) covariant.follow(sound, frame, current(), stretch.squared);
    if constexpr (!is_team) {
      pack(select(sound, frame, current()), orbit.y, State::rows);
    } else if (any(sound)) {
      pack(frame, orbit.y, State::rows);
    }
    // What Gram-Schmidt takes from a continuous frame is error, not growth.
    Mask<Lane> extreme = sound;
    if constexpr (!continuous) extreme = accumulators->rates.stretch(sound, stretch.squared);
    if constexpr (is_team) extreme = Layout::greatest(select(extreme, Lane(1), Lane(0))) > Lane(0);
    const Mask<Lane> stale =
        (orbit.elapsed() - accumulators->logged_at) * samples_per_batch >= Time(settings.batch_length);
    const Mask<Lane> logs = sound && (extreme || stale || orbit.arrived());
    if (any(logs)) take_logarithms(settings, logs);
    orbit.follow_frame(sound, system, time_after(settings, orbit.elapsed()));
    return sound;
  }

  SKEWFLOW_ROUTINE void take_logarithms(const Settings& settings, const Mask<Lane>& mask) {
    const Time begin = end_of_batch(settings, accumulators->batch - 1);
    const Time now = orbit.elapsed();
    const auto integral = [&]([[maybe_unused]] int k) {
      Lane growth = 0;
      // A frame that is kept orthonormal as it moves carries its growth in the last column.
      if constexpr (continuous) {
        growth = orbit.y(k, State::columns - 1);
        orbit.y(k, State::columns - 1) = select(mask, Lane(0), growth);
      }
      return widen(growth);
    };
    accumulators->rates.take_logarithms(
        mask, (0.5 * (accumulators->logged_at + now) - begin) / (end_of_batch(settings, accumulators->batch) - begin),
        integral);
    accumulators->logged_at = select(mask, now, accumulators->logged_at);
  }

  /// At the end of the transient, of a batch, of the time to a save, or of several of these.
  SKEWFLOW_ROUTINE void arrive(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    const Time now = orbit.elapsed();
    const auto at = [&](const Time& end) {
      return mask && accumulators->batch <= Time(settings.batches) && now >= end * (1 - 1e-14);
    };
    const Mask<Lane> closes = at(end_of_batch(settings, accumulators->batch));
    Mask<Lane> finished = closes && accumulators->batch >= Time(settings.batches);
    Mask<Lane> saves = finished;
    if constexpr (Saves) saves = saves || at(end_of_leg(settings, saved.count + 1));
    if constexpr (Vectors) {
      const Mask<Lane> beyond = mask && accumulators->batch > Time(settings.batches);
      if (any(beyond)) covariant.turn_back(beyond, settings.legs);
      orbit.stop(beyond, status::ok);
      covariant.restart(closes && accumulators->batch == Time(0));
    }
    accumulators->rates.close_batch(closes, accumulators->batch,
                                    0.5 * (now - end_of_batch(settings, accumulators->batch - 2)));
    accumulators->batch = select(closes, accumulators->batch + 1, accumulators->batch);

    if (any(saves) || settings.target_error > 0) {
      const auto row = spectrum(settings);
      Mask<Lane> precise = closes;
      repeat_rarely<exponents>(
          [&](int k) { precise = precise && row[1 + exponents + k] < Time(settings.target_error); });
      finished = finished || precise;
      save(settings, saves || precise, row, output);
    }
    if constexpr (!Vectors) orbit.stop(finished, status::ok);
    orbit.aim(mask && orbit.running(), next_stop(settings));
  }

  SKEWFLOW_KERNEL Vector<Time, spectrum_width> spectrum(const Settings& settings) const {
    const Time now = orbit.elapsed();
    const Time measured = now - settings.transient;
    // Batches of a few steps each are too short to be independent.
    const Mask<Lane> enough = accumulators->batch > Time(fewest_batches) &&
                              orbit.statistics().steps * measured >= 10 * (accumulators->batch - 1) * now;
    return spectrum_row(
        time_after(settings, now), Layout::gathered(1 / measured * accumulators->rates.sum()),
        Layout::gathered(accumulators->rates.errors(select(enough, accumulators->batch - 1, not_a_number<Time>()))),
        exponents == Layout::n);
  }

  SKEWFLOW_KERNEL void save(const Settings& settings, const Mask<Lane>& mask, const Vector<Time, spectrum_width>& row,
                            const Output<Lane>& output) {
    output.write(mask, rows_written() * width, row);
    if constexpr (Vectors) covariant.save(mask, rows_written(), orbit.y, output);
    if constexpr (Saves) {
      const Time since = orbit.elapsed() - end_of_leg(settings, saved.count);
      output.write(mask, saved.count * width + spectrum_width,
                   Layout::gathered(1 / since * (accumulators->rates.sum() - saved.growth)));
      saved = {select(mask, saved.count + 1, saved.count), select(mask, accumulators->rates.sum(), saved.growth)};
    }
  }

  /// A member that failed ends with a row that has only its time. Frames that never became vectors are dropped.
  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    const Mask<Lane> failed = mask && orbit.status > Lane(status::ok);
    const Time kept = Vectors ? Time(0) : rows_written();
    if (any(failed)) {
      repeat<width, false>([&](int k) {
        output.write(failed, kept * width + k,
                     Vector<Time, 1>{{k == 0 ? time_after(settings, orbit.elapsed()) : not_a_number<Time>()}});
      });
    }
    output.write_summary(mask, orbit, select(failed, kept + 1, max(rows_written(), Time(1))));
  }
};

}  // namespace skewflow::kernels
