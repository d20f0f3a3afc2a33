// Which step control a method gets on a problem, and what becomes of the members that it cannot serve.
#pragma once

#include "host/families/family.hpp"

namespace skewflow {

enum class Control {
  fixed,       ///< The user's step, or a map.
  surveyed,    ///< One step for each member.
  reversible,  ///< Steps that shorten at close encounters, and yet let no energy drift.
  adaptive,
};

/// How the members start again that the first kernel gives up, because they are stiff, lose energy or slide.
struct Fallback {
  Method method;
  std::string manner = {};  ///< What a report adds to the method's name.
  double tightening = 1;    ///< Multiplies the tolerances.
};

/// A method on a problem whose switches are locked.
struct Strategy {
  Strategy(const Method& method, const Problem& given);

  Problem problem;
  Switches switches;
  Terms pulse_rates;
  Control control = Control::fixed;
  bool watches_energy = false;
  // What sends a member to the fallback.
  bool redoes_stiff = false;
  bool redoes_inaccurate = false;
  bool redoes_wasteful = false;  ///< A surveyed step that most of the orbit does not need.
  std::optional<Fallback> fallback;
};

/// Whether the method can integrate the divergence beside the orbit.
bool integrates_divergence(const Method& method, const Problem& problem);

}  // namespace skewflow
