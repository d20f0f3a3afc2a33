#pragma once

#include "kernels/control/switch_modes.hpp"
#include "kernels/random.hpp"

namespace skewflow::kernels {

/// The switch that an orbit has reached, and those that go with it.
template <HasSwitches TheSystem>
struct DueSwitch {
  SKEWFLOW_TYPES_OF(TheSystem)
  using Modes = SwitchModes<System>;
  using Function = typename Modes::Function;
  using Surface = typename Modes::Surface;
  using PerFunction = Vector<Lane, Modes::functions>;
  /// The tags of a function that has leapt across zero, and of one that is slaved and lies just beyond it.
  static constexpr int unknown = Modes::functions + 1;
  static constexpr int slaved = unknown + 1;

  const Modes& modes;
  const typename Modes::Functions& functions;
  const Lane& tag;

  /// The entry that belongs to it.
  template <class Entry>
  SKEWFLOW_KERNEL Lane entry_of(Entry entry) const {
    Lane value = 0;
    Modes::template each<Modes::functions>([&](int k) { value = select(abs(tag) == Lane(k + 1), entry(k), value); });
    return value;
  }

  SKEWFLOW_KERNEL Function own_function(double direction) const {
    const auto number = [&](int i) { return entry_of([&](int k) { return functions[k * Function::numbers + i]; }); };
    return Function::read(Vector<Lane, Function::numbers>::from_entries(number), 0, direction);
  }

  /// The switches that are passed together with the one that is due, if they are at zero: those on its surface, and
  /// those of events whose order would matter. Others that only come at the same time, as in two units that are in
  /// step, are passed one by one, since a displaced orbit meets each with a lag of its own.
  SKEWFLOW_KERNEL Surface surface(const System& system, double direction, const Time& t, const Column& y,
                                  const Column& slope, const Lane& usual_gap) const {
    const Function function = own_function(direction);
    const Lane inverse_rate = finite_or_zero(1 / function.jet[1]);
    const Lane bound = entry_of([&](int k) { return Modes::is_floor(k) ? max(sign(tag), Lane(0)) : Lane(0); });
    Surface found{tag, PerFunction::filled(1), PerFunction::filled(2 * abs(function.jet[0] - bound) + function.noise)};
    if constexpr (Modes::functions > 1) {
      found.shared = with_equal_lags(system, direction, t, y, usual_gap * slope, inverse_rate);
      const Lane group = entry_of([](int k) { return group_of(k); });
      Modes::template each<Modes::functions>([&](int k) {
        const Function other = Function::read(functions, k, direction);
        // A switch that has just been passed, or is next, may be a hair on the wrong side. It keeps its mode.
        const Lane excess = Modes::is_floor(k) ? max(-other.jet[0], other.jet[0] - 1) : -other.jet[0] * modes.side(k);
        found.miss[k] = found.miss[k] * abs(other.jet[1] * inverse_rate) +
                        2 * (1 - found.shared[k]) * max(finite_or_zero(excess), Lane(0));
        found.shared[k] = select(group == group_of(k) || min(group, group_of(k)) < Lane(0), Lane(1), found.shared[k]);
      });
    }
    if (any(tag == Lane(slaved))) {
      Modes::template each<Modes::functions>([&](int k) {
        const Lane noise = Function::read(functions, k, direction).noise;
        found.miss[k] = select(tag == Lane(slaved), Lane(usual_noise_share - 1) * noise, found.miss[k]);
      });
    }
    return found;
  }

  /// At random between 1 and 9.
  static SKEWFLOW_KERNEL Real<Lane> probe_size(int probe, int i) {
    constexpr int bits = 20;
    return 1 + static_cast<Real<Lane>>(split_mix(probe, i + 1) >> (64 - bits)) * Real<Lane>(8.0 / (1 << bits));
  }

 private:
  static SKEWFLOW_KERNEL Lane group_of(int k) {
    if constexpr (HasEventGroups<System>) {
      if (k < Modes::switches) return System::event_group(k);
    }
    return k;
  }

  /// 1 for the functions on the surface that is due: any displaced orbit reaches their zeros as late as that surface.
  SKEWFLOW_KERNEL PerFunction with_equal_lags(const System& system, double direction, const Time& t, const Column& y,
                                              const Column& travel, const Lane& inverse_rate) const {
    constexpr double same_lag = 1e-3;  // Relative. It is far above rounding.
    constexpr int probes = 4;          // Two surfaces agree in so many by chance less than once in 1e10 times.
    PerFunction shared = PerFunction::filled(1);
    Mask<Lane> open = abs(tag) > Lane(0) && !(inverse_rate == Lane(0));
    for (int probe = 0; probe < probes && any(open); ++probe) {
      const auto change = system.event_functions_jvp(
          t, y, Column::from_entries([&](int i) { return Lane(probe_size(probe, i)) * (abs(y[i]) + abs(travel[i])); }));
      const Lane lag = entry_of([&](int k) { return change[k]; }) * inverse_rate;
      Lane left = 0;
      Modes::template each<Modes::functions>([&](int k) {
        const Lane rate = Function::read(functions, k, direction).jet[1];
        const Mask<Lane> alike = abs(change[k] - lag * rate) <= Lane(same_lag) * abs(change[k]);
        shared[k] = select(!open || alike || abs(tag) == Lane(k + 1), shared[k], Lane(0));
        left += shared[k];
      });
      open = open && left > Lane(1);
    }
    return shared;
  }
};

}  // namespace skewflow::kernels
