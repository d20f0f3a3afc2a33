// What noise and delays ask of a method.
#pragma once

#include "host/families/attempts.hpp"

namespace skewflow {

/// Why the method cannot take the problem's noise or delays; empty if it can.
std::string objection_to_inputs(const Method& method, const Problem& problem);

/// What the tolerance of a noisy run is multiplied by, so that all methods take steps of about one length.
double tightening_for_noise(const Method& method);

/// Whether the past comes from the method's own polynomial.
bool remembers_by_extension(const Method& method, const Problem& problem);

/// The coefficients of a piece of the past.
int past_terms(const Method& method, const Problem& problem);

/// Puts polynomials in the place of the noises and the delayed values.
void hold_inputs(const Method& method, Problem& problem);

/// The Delays of kernels/inputs/delays.hpp.
KernelType delays_type(const Attempt& attempt, const Problem& problem, const KernelType& stepper);

}  // namespace skewflow
