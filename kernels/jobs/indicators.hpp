#pragma once

#include "kernels/jobs/tangent_frame.hpp"

namespace skewflow::kernels {

/// SALI and GALI (Skokos), MEGNO (Cincotta and Simo) and the fast Lyapunov indicator (Froeschle), from one frame.
///
/// The deviation vectors would soon be parallel to rounding. So they are held as Q C, where the triangular C is the
/// product of the frame's factors. Its diagonal gives volumes far below 1e-16 to full precision.
template <class Base, class Row>
struct Indicators : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  using Base::integrator;
  using typename Base::Factor;
  using typename Base::Settings;
  static constexpr int k = Base::held;

  Factor coefficients;
  Time length;  ///< The logarithm of that of the first vector.
  Time length_integral;
  Time megno_integral;
  Time longest;
  Time measured;  ///< The time from the end of the transient to the last renewal, or -1 before that end.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), coefficients, length, length_integral, megno_integral, longest, measured)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& /*output*/) {
    coefficients = Factor::identity();
    clear(length, length_integral, megno_integral, longest);
    measured = select(settings.transient > 0, Moment(-1), Moment(0));
    integrator.aim(integrator.running(), Time(select(settings.transient > 0, settings.transient, settings.duration)));
    this->start_frame(settings);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int /*ticks*/, const Output<Lane>& /*output*/) {
    return this->advance_frame(settings, 1, [&](const typename Base::Renewed& renewal) {
      const Mask<Lane> counts = renewal.renewed && measured >= Time(0);
      measure(counts, renewal.r, integrator.elapsed() - settings.transient);
      integrator.stop(counts && (integrator.arrived() || sali() < Time(settings.enough)), status::ok);
      const Mask<Lane> begins = renewal.renewed && integrator.running() && integrator.arrived();
      if (!any(begins)) return;
      measured = select(begins, Time(0), measured);
      integrator.aim(begins, Time(settings.total()));
    });
  }

  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    Vector<Time, k - 1> gali;
    Time volume = 1;
    repeat_from<k, on_device>(1, [&](int j) { gali[j - 1] = volume = volume * coefficients(j, j); });
    auto row = Vector<Time, Row::width>::filled(0);
    Row::sali::put(row, sali());
    Row::gali::put(row, gali);
    Row::megno::put(row, megno_integral / measured);
    Row::fli::put(row, longest);
    row = select(integrator.failed() || measured < Time(0), not_a_number<Time>(), Time(1)) * row;
    Row::time::put(row, integrator.time(settings));
    output.write(mask, Time(0), row);
    output.write_summary(mask, integrator, Time(1));
  }

 private:
  /// With L the logarithm of the length, Y(t) = 2 (L - the mean of L so far), and MEGNO is the mean of Y.
  SKEWFLOW_KERNEL void measure(const Mask<Lane>& mask, const Factor& r, const Time& now) {
    Factor next = r * coefficients;
    repeat<k, Factor::in_registers>([&](int j) { normalize_column(next, j); });
    coefficients = select(mask, next, coefficients);

    const Time half_step = 0.5 * (now - measured);
    const Time old_y = select(measured > Time(0), 2 * (length - length_integral / measured), Time(0));
    const Time new_length = length + log(r[0]);
    length_integral = select(mask, length_integral + half_step * (length + new_length), length_integral);
    length = select(mask, new_length, length);
    megno_integral =
        select(mask, megno_integral + half_step * (old_y + 2 * (length - length_integral / now)), megno_integral);
    longest = max(length, longest);
    measured = select(mask, max(now, Time(0)), measured);
  }

  /// The shorter of the sum and the difference of the first two vectors.
  SKEWFLOW_KERNEL Time sali() const {
    if constexpr (k > 1) return coefficients(1, 1) * rsqrt(0.5 + 0.5 * abs(coefficients(0, 1)));
    return not_a_number<Time>();
  }
};

}  // namespace skewflow::kernels
