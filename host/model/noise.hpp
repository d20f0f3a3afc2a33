// The noises of [noise]. Whatever calculus a file uses, its equations are kept in Stratonovich's.
#pragma once

#include "host/model/equations.hpp"

namespace skewflow {

/// After the parameters, the last of which it makes the number of the sample.
void declare_noises(const TomlNode& file, Scope& scope, Equations& equations);

/// Once the kind has built the slope: checks how white noise enters it, and turns Ito's equation into Stratonovich's.
void apply_calculus(const TomlNode& file, Equations& equations);

/// The sum of g' g over the amplitudes g of the white noises, for each variable. Half of it parts the two calculi.
Terms noise_drift(const Equations& equations);

/// Whether the amplitude of a white noise depends on a variable that one drives directly.
bool has_multiplicative_noise(const Equations& equations);

/// With each white noise at zero.
Terms without_noise(const Terms& terms);

/// The delayed terms that the amplitude of a white noise depends on.
Terms delayed_in_amplitudes(const Equations& equations);

}  // namespace skewflow
