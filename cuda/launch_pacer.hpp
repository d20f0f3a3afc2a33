#pragma once

#include <algorithm>

#include "kernels/launch.hpp"

namespace skewflow::gpu {

/// Sizes the launches of one phase so that each lasts about a tenth of a second: long enough to cost nothing extra, and
/// far below the two seconds of a display's watchdog. It starts from one tick of one member, and trusts only the work
/// that a launch really did, since members that end at once say nothing about the others.
class LaunchPacer {
 public:
  struct Size {
    int members = 1;
    int ticks = 1;
  };

  /// `wave` is the members that the device holds at a time.
  LaunchPacer(int wave, bool has_watchdog) : wave_(wave), has_watchdog_(has_watchdog) {}

  /// For `listed` members, of which at most `busy` are in this phase. The whole device is filled before a launch grows
  /// longer, and every member has its turn before any takes more than a round.
  Size next(int listed, int busy) const {
    const double wide = std::clamp<double>(work_ / wave_, 1, kernels::ticks_per_round);
    const int ticks = static_cast<int>(std::clamp(std::max(work_ / busy - overrun_, wide), 1.0, depth_));
    const double members = std::max(std::min(work_ / (ticks + overrun_), 3 * work_ / (ticks + worst_overrun_)), 1.0);
    return {members >= std::min(listed, busy) ? listed : static_cast<int>(members), ticks};
  }

  /// `ticks` is the sum over the members of the launch, and `most_ticks` that of the busiest.
  void measure(Size size, double ticks, double most_ticks, double seconds) {
    if (ticks == 0) return;
    // If one tick of one member takes longer than the aim, the idle rest of the device may as well work too.
    if (aim_ == 0) aim_ = std::clamp(2 * seconds, 0.1, has_watchdog_ ? 1 : 1e9);
    const auto scaled = [&](double limit, double done) {
      return std::max(std::min(done * aim_ / seconds, std::max(limit, growth * done)), 1.0);
    };
    work_ = scaled(work_, ticks);
    overrun_ = std::max(ticks / size.members - size.ticks, 0.5 * overrun_);
    worst_overrun_ = std::max(most_ticks - size.ticks, 0.9 * worst_overrun_);
    depth_ = std::min(scaled(depth_, std::min<double>(most_ticks, size.ticks)), deepest);
  }

 private:
  static constexpr double growth = 8;
  static constexpr double deepest = 1 << 20;

  int wave_;
  bool has_watchdog_;
  double aim_ = 0;
  double work_ = 1;  ///< The ticks of all members that a launch has time for.
  double depth_ =
      1;  ///< The ticks of one member that a launch has time for: few members take as long as a wave of them.
  /// The ticks that a member takes beyond its share, since it cannot pause among the iterations of a step.
  double overrun_ = 0;
  double worst_overrun_ = 0;
};

}  // namespace skewflow::gpu
