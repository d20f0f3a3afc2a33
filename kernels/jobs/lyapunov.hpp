#pragma once

#include "kernels/jobs/frame_timer.hpp"
#include "kernels/jobs/growth_rates.hpp"
#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

/// Entry k of a fixed pseudo-random frame, in (-1, 1). Unlike the identity it lies in no invariant subspace.
SKEWFLOW_KERNEL constexpr double generic_entry(int k) {
  // The finaliser of SplitMix64.
  auto z = static_cast<unsigned long long>(k + 1) * 0x9e3779b97f4a7c15ULL;
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
  return static_cast<double>((z ^ (z >> 31)) >> 11) * 0x1p-52 - 1;
}

/// The Lyapunov spectrum, by repeated orthonormalisation of the tangent frame (Benettin et al.).
template <class Course>
struct Lyapunov {
  using System = typename Course::System;
  using Lane = typename System::Lane;
  using Scalar = typename System::Scalar;
  using State = typename System::State;
  using Time = Wide<Lane>;
  static constexpr int exponents = System::tangents;
  static constexpr int dimension = State::rows / parts<Scalar>;
  static constexpr int orbit_size = State::rows;
  static constexpr bool continuous = State::columns > 1 + exponents;
  using Frame = Matrix<Scalar, dimension, exponents>;

  System system;
  Course course;
  Course checkpoint;  ///< At the last orthonormalisation, to go back to when the frame has collapsed since.
  FrameTimer<Lane, Course::adaptive> timer;
  GrowthRates<Time, exponents> rates;
  Time leg;
  Time settled;  ///< When the growth was last booked.
  SKEWFLOW_FIELDS(system, course, checkpoint, timer, rates, leg, settled)

  SKEWFLOW_KERNEL void start(const Schedule& schedule, const Vector<Lane, System::inputs>& inputs) {
    State y = State::filled(0);
    system.prepare(Time(schedule.start), inputs, y);
    Frame frame;
    repeat_rarely<Frame::size>([&](int k) {
      frame[k] = Scalar(Lane(schedule.identity_frame ? (k % dimension == k / dimension ? 1 : 0) : generic_entry(k)));
    });
    orthonormalize(frame);
    pack(frame, y, orbit_size);
    course.start(system, schedule, y);

    Lane requested = 0;
    if constexpr (!Course::adaptive) {
      const Time ticks = max(floor(schedule.orthonormalize_every / course.step + 1e-6), Time(1));
      if (schedule.orthonormalize_every > 0) requested = convert<Lane>(ticks);
    }
    timer.start(requested);
    rates.start();
    settled = 0;
    leg = schedule.transient > 0 ? 0 : 1;
    course.aim(course.running(), end_of_leg(schedule, leg));
    checkpoint = course;
  }

  SKEWFLOW_KERNEL void report_start(const Schedule& /*schedule*/, const Mask<Lane>& mask, const Output<Lane>& output) {
    output.write_summary(mask && !course.running(), course, Time(0));
  }

  SKEWFLOW_KERNEL int advance(const Schedule& schedule, int ticks, const Output<Lane>& output) {
    const Mask<Lane> active = course.running();
    const int used =
        course.advance(system, schedule, min(timer.countdown, Lane(ticks)), [](auto&&...) { return false; });
    timer.pass(used);

    Mask<Lane> due = timer.due() || course.arrived();
    if (Course::adaptive && schedule.orthonormalize_every > 0) {
      due = due || course.elapsed() - checkpoint.elapsed() >= Time(schedule.orthonormalize_every);
    }
    due = due && course.running();
    if (any(due)) {
      const Mask<Lane> renewed = renew_frame(schedule, due);
      const Mask<Lane> arrived = renewed && course.arrived();
      if (any(arrived)) close_leg(schedule, arrived, output);
      assign_where(renewed, checkpoint, course);
    }

    const Mask<Lane> ended = active && !course.running();
    if (any(ended)) output.write_summary(ended, course, select(course.status > Lane(status::ok), Time(0), Time(1)));
    return used;
  }

 private:
  /// The logarithms that trace the slope of a window.
  static constexpr double samples_per_batch = 16;

  /// Returns the lanes whose frame was sound. The others fail, or go back and retry with shorter intervals.
  SKEWFLOW_ROUTINE Mask<Lane> renew_frame(const Schedule& schedule, const Mask<Lane>& due) {
    Frame frame = unpack<Scalar, dimension, exponents>(course.y, orbit_size);
    const auto stretch = orthonormalize(frame);
    const auto wear = FrameWear<Lane>::of(stretch);
    const Mask<Lane> bounded = finite_entries<orbit_size>(course.y);
    const Mask<Lane> sound = due && bounded && timer.accepts(wear);
    if (any(due && !sound)) {
      course.stop(due && !bounded, status::diverged);
      course.stop(due && !sound && timer.at_shortest(), status::rank_lost);
      assign_where(due && !sound && course.running(), course, checkpoint);
    }
    timer.restart(due, wear, !Course::adaptive && schedule.orthonormalize_every > 0);

    pack(select(sound, frame, unpack<Scalar, dimension, exponents>(course.y, orbit_size)), course.y, orbit_size);
    // What Gram-Schmidt takes from a continuous frame is error, not growth.
    Mask<Lane> extreme = sound;
    if constexpr (!continuous) extreme = rates.stretch(sound, stretch.squared);
    const Time since = course.elapsed() - settled;
    const Mask<Lane> settles = sound && (extreme || course.arrived() ||
                                         since * (samples_per_batch * schedule.legs) >= Time(schedule.duration));
    if (any(settles)) settle(schedule, settles);
    auto memory = course.memory;
    Course::Stepper::prime(system, time_after(schedule, course.elapsed()), course.y, memory);
    assign_where(sound, course.memory, memory);
    return sound;
  }

  SKEWFLOW_ROUTINE void settle(const Schedule& schedule, const Mask<Lane>& mask) {
    const Time begin = end_of_leg(schedule, leg - 1);
    const Time now = course.elapsed();
    rates.settle(mask, (0.5 * (settled + now) - begin) / (end_of_leg(schedule, leg) - begin),
                 [&]([[maybe_unused]] int k) {
                   Lane integral = 0;
                   // A frame that is kept orthonormal as it moves carries its growth in the last column.
                   if constexpr (continuous) {
                     integral = course.y(k, State::columns - 1);
                     course.y(k, State::columns - 1) = select(mask, Lane(0), integral);
                   }
                   return widen(integral);
                 });
    settled = select(mask, now, settled);
  }

  SKEWFLOW_ROUTINE void close_leg(const Schedule& schedule, const Mask<Lane>& mask, const Output<Lane>& output) {
    const Time end = end_of_leg(schedule, leg);
    rates.close_batch(mask, leg, 0.5 * (end - end_of_leg(schedule, leg - 2)));
    const Mask<Lane> finished = mask && leg >= Time(schedule.legs);
    if (any(finished)) {
      // Batches of a few steps each are too short to be independent.
      const Time measured_steps = course.statistics().steps * (schedule.duration / end);
      const Time batches =
          select(measured_steps >= Time(10 * schedule.legs), Time(schedule.legs), not_a_number<Time>());
      output.write_row(finished, Time(0), rates.spectrum(schedule.duration, batches, exponents == dimension));
      course.stop(finished, status::ok);
    }
    leg = select(mask, leg + 1, leg);
    course.aim(mask && course.running(), end_of_leg(schedule, leg));
  }
};

}  // namespace skewflow::kernels
