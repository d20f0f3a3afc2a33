// Noise and delayed values as a step sees them: polynomials in the time, as kernels/inputs/held.hpp describes.
#pragma once

#include <map>

#include "host/model/graph.hpp"

namespace skewflow {

struct Equations;

struct HeldInputs {
  int noises = 0;
  bool noise_has_slope = false;  ///< Or else it is constant over a cell.
  int past_terms = 0;            ///< The coefficients of each tap.

  /// A variable with one of its delays.
  struct Tap {
    int source;  ///< Among the remembered variables.
    int delay;
  };
  std::vector<int> remembered = {};
  Terms delays = {};
  std::vector<Tap> taps = {};
  std::map<int, int> tap_of_term = {};
  Terms longest_cells = {};  ///< Bounds on a cell of the noise.

  /// The terms with polynomials in the place of their white noises and delayed values.
  Terms resolved(const Terms& terms) const;
  /// The derivatives of resolved terms while the taps change by the leaves Op::second_tangent.
  Terms along_taps(const Terms& terms) const;
  /// For each resolved term, the sum of the squared factors of the noises in it.
  Terms noise_intensities(const Terms& terms) const;
};

/// With the delays and the noises that the equations use, and no numbers of coefficients yet.
HeldInputs inputs_of(const Equations& equations);

}  // namespace skewflow
