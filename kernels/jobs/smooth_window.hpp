#pragma once

#include "kernels/jobs/batch_means.hpp"

namespace skewflow::kernels {

/// Mean rates under a window that takes more samples than the batches do, and so removes more of the wobble.
///
/// Without a target it has a flat top, with a ramp at each end. With a target it is a bump, and another follows it that
/// is as long as all before. On a regular orbit these converge faster than any batches do, and leave a slow transient
/// behind. The last two give the error. That is no standard error of chaos, since two random numbers often agree.
template <class Number, int K, bool Doubles>
struct SmoothWindow {
  using Values = Vector<Number, K>;

  /// Of a window, for each ramp. A tenth adds 9% to the variance of chaos.
  static constexpr double ramp_share = Doubles ? 0.5 : 0.1;

  Number first;  ///< Where this window begins and ends, counted in Schedule::batch_length.
  Number last;
  Number sampled_at;
  Number weight;
  Values sums;
  Number earlier_middle;                     ///< The elapsed time in the middle of the window before.
  Estimate<Number, Doubles ? K : 0> latest;  ///< NaN until there is one.
  SKEWFLOW_FIELDS(first, last, sampled_at, weight, sums, earlier_middle, latest)

  SKEWFLOW_KERNEL void start(const Schedule& schedule) {
    clear(*this);
    last = Doubles ? Moment(fewest_batches / 2) : schedule.batches;
    latest.rates = latest.errors = latest.rates.filled(not_a_number<Number>());
  }

  SKEWFLOW_KERNEL Mask<Number> is_on_ramp(const Schedule& schedule, const Number& now) const {
    const Number from_edge = ramps_from_edge(schedule, now);
    return from_edge >= Number(0) && from_edge <= Number(1);
  }

  /// Counts the gains since the last call.
  SKEWFLOW_KERNEL void add(const Schedule& schedule, const Mask<Number>& mask, const Number& now, const Values& gains) {
    const Number from_edge = ramps_from_edge(schedule, 0.5 * (sampled_at + now));
    const Number height = smooth_ramp(min(from_edge, Number(1)));
    const Mask<Number> inside = mask && from_edge > Number(0);
    weight = select(inside, weight + height * (now - sampled_at), weight);
    spread_rarely<K>([&](int k) { sums[k] = select(inside, sums[k] + height * gains[k], sums[k]); });
    sampled_at = select(mask, now, sampled_at);
  }

  SKEWFLOW_KERNEL Values rates() const { return 1 / weight * sums; }

  /// Begins the next window if this one ends with that batch.
  SKEWFLOW_KERNEL void close_if_due(const Schedule& schedule, const Mask<Number>& mask, const Number& batch) {
    const Mask<Number> due = mask && batch >= last;
    if (!any(due)) return;
    const Number middle = 0.5 * (end_of_batch(schedule, first) + end_of_batch(schedule, last));
    // A rate that falls as 1 / t, as under shear, is this many times its change from the window before.
    const Number leverage = middle / (middle - earlier_middle);
    const Number next_last = select(4 * last > Number(schedule.batches), Number(schedule.batches), 2 * last);
    SmoothWindow next{last, next_last, sampled_at, 0, Values::filled(0), middle, {rates(), Values::filled(0)}};
    next.latest.add_errors(leverage * (next.latest.rates - latest.rates));
    assign_where(due, *this, next);
  }

 private:
  SKEWFLOW_KERNEL Number ramps_from_edge(const Schedule& schedule, const Number& now) const {
    const Number begin = Doubles ? end_of_batch(schedule, first) : Number(schedule.transient);
    const Number share = (now - begin) / (Doubles ? end_of_batch(schedule, last) - begin : Number(schedule.duration));
    return min(share, 1 - share) * (1 / ramp_share);
  }
};

}  // namespace skewflow::kernels
