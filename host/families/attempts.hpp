// A member is integrated in up to two attempts. The first is as cheap as most members allow. It hands the others on,
// and they start again in the second, which is compiled only then.
#pragma once

#include "host/families/family.hpp"

namespace skewflow {

enum class Control {
  fixed,       ///< The user's step, or a map.
  surveyed,    ///< One step for each member.
  reversible,  ///< Steps that shorten at close encounters, and yet let no energy drift.
  adaptive,
};

/// What makes an attempt hand a member on.
struct Causes {
  bool stiff = false;
  bool inaccurate = false;  ///< Its energy or its step is off, or an implicit equation was not solved.
  bool uneven = false;      ///< Its surveyed step is far shorter than most of the orbit needs.
  bool sliding = false;
  bool long_history = false;  ///< It takes more steps in a delay than it has room for.

  bool operator==(const Causes&) const = default;
};

struct Attempt {
  Method method;
  Control control = Control::fixed;
  bool watches_energy = false;
  Causes hands_on = {};
  bool slides = false;      ///< Whether its equations can follow a sliding surface.
  double tightening = 1;    ///< Multiplies the tolerances.
  std::string manner = {};  ///< What a report adds to the method's name.

  /// Steps that were chosen in advance need a watch. The energy is the cheaper one, where it is constant.
  bool watches_step() const {
    return !watches_energy && (control == Control::surveyed || control == Control::reversible);
  }
};

/// All that the attempts depend on, beside the method.
struct Circumstances {
  Kind kind = Kind::flow;
  bool has_step = false;    ///< Whether the user has fixed it.
  bool own_choice = false;  ///< Whether the user has left the method to us.
  bool has_energy = false;
  bool driven = false;          ///< Whether that depends on the time.
  bool has_pulses = false;      ///< Of a driven model.
  bool has_encounters = false;  ///< Whether the energy has denominators that may become small.
  bool has_switches = false;
  bool may_slide = false;
  bool may_go_implicit = true;  ///< Whether the job and the size allow a stiff method.
  bool must_adapt = false;      ///< As a reference does, and a search.
  bool has_history = false;     ///< Whether a flow has delays.
};

Circumstances circumstances_of(const Method& method, const Problem& problem);
std::vector<Attempt> attempts_for(const Method& method, const Circumstances& given);

/// Holds the inputs, and locks the switches if the method can follow any.
Switches lock_switches_for(const Method& method, Problem& problem, bool slide);

/// Whether the method can integrate the divergence beside the orbit.
bool integrates_divergence(const Method& method, const Problem& problem);

}  // namespace skewflow
