// What kernels may ask of a system. The host generates a struct System for each model, with only the capabilities that
// the method and the job need, and the generated code asserts the concept of each. Tests write small systems by hand.
#pragma once

#include "kernels/algebra/fields.hpp"
#include "kernels/launch.hpp"

/// Declares the types that nearly every part of a kernel names. A Column is the orbit or one tangent vector, and a
/// State is the orbit with its tangents beside it.
#define SKEWFLOW_TYPES_OF(...)          \
  using System = __VA_ARGS__;           \
  using Lane = typename System::Lane;   \
  using Time = Wide<Lane>;              \
  using State = typename System::State; \
  using Column = typename System::Column;

namespace skewflow::kernels {

template <class Result, int Count>
concept Numbers = Result::size == Count;

// These stand for arguments in the concepts, and are never evaluated.
template <class S>
SKEWFLOW_KERNEL Wide<typename S::Lane> a_time();
template <class S, int Count = S::Column::size>
SKEWFLOW_KERNEL Vector<typename S::Lane, Count> a_vector();

/// A system with any noise. The number of a member's sample decides on its paths.
template <class S>
concept HasSample = requires(const S s) {
  { s.sample(a_time<S>(), a_vector<S>()) } -> Numbers<1>;
};

/// White noises, which the integrator holds in `noise`: their means over a cell, and then their slopes. The keys of
/// their paths stand in the tables, from `first_key` on.
template <class S>
concept HasNoise = HasSample<S> && requires(S s) {
  s.noise[2 * S::noises];
  int{S::first_key};
  s.longest_cells(a_time<S>(), a_vector<S>());  // So many as `cell_bounds`.
};

/// It reads `taps`, each of which is one of the remembered variables at one of the delays. The integrator holds their
/// polynomials in `past` and `tangent_past`.
template <class S>
concept HasDelays = requires(S s) {
  s.past[S::taps * S::past_terms];
  { s.delays(a_time<S>(), a_vector<S>()) } -> Numbers<S::delay_count>;
  { s.remembered(a_time<S>(), a_vector<S>()) } -> Numbers<S::remembered_count>;  // It picks them out of a column.
  { s.history(a_time<S>(), a_vector<S>()) } -> Numbers<S::remembered_count>;     // Given the initial values.
  int{S::remembered_variable(0) + S::tap_source(0) + S::tap_delay(0) + S::on_full_history};
};

/// A system whose columns do not move one by one, but together by coupled_rhs(t, state). Either it carries further
/// columns after its tangents, or each tangent has a past.
template <class S>
concept Coupled = (S::State::columns > 1 + S::tangents) || (HasDelays<S> && S::tangents > 0);

// clang-format off

/// Every system. For a map, the right-hand side is the next state.
template <class S>
concept HasRightHandSide = AnyLane<typename S::Lane> && requires(S s, typename S::Linearization at, typename S::State y) {
  s.prepare(a_time<S>(), a_vector<S, S::inputs>(), y);  // Computes its constants and the initial values.
  { s.rhs(a_time<S>(), a_vector<S>(), at) } -> Numbers<S::Column::size>;  // Also fills in what the tangents share.
  { s.jvp(at, a_vector<S>()) } -> Numbers<S::Column::size>;  // The Jacobian there, times a vector.
  s.weights;              // Of the variables, in every norm of a tangent.
  int{S::unit_group};     // So many neighbouring variables have one unit, as the entries of a unitary matrix do.
  bool{S::follows_flow};  // Whether the first tangent may be the FlowDirection.
  bool{S::has_divergence};
  bool{S::has_resets};
};

/// The right-hand side without what the tangents share, for the rounds of an implicit method.
template <class S>
concept HasRightHandSideAlone = requires(const S s) { s.rhs_alone(a_time<S>(), a_vector<S>()); };

/// The product of `jvp`, with each entry assigned once to `result[i]`, whatever that is.
template <class S>
concept HasJvpInto = requires(const S s, typename S::Linearization at, typename S::Lane* v) { s.jvp_into(at, v, v); };

/// The trace of the Jacobian, whose integral is the logarithm of a volume.
template <class S>
concept HasDivergence = S::has_divergence && requires(const S s, typename S::Linearization at) {
  { s.divergence(at) } -> Numbers<1>;
  bool{S::constant_divergence};  // Between switches.
};

template <class S>
concept HasErrorScales = requires(const S s) {
  // For each slope, the size of the terms that it sums. Times epsilon, that bounds its rounding error.
  { s.rounding(a_time<S>(), a_vector<S>()) } -> Numbers<S::Column::size>;
  bool{S::can_cancel(0)};  // Whether that size can exceed the slope's own.
};

/// A driven system that starts away from t = 0, so that the rounding of the time may exceed the tolerance.
template <class S>
concept StartsLate = S::starts_late;

/// For each variable that stands in a periodic function, the change that takes that through half of its period.
template <class S>
concept HasAngles = requires(const S s) {
  { s.half_turns(a_time<S>(), a_vector<S>()) } -> Numbers<S::Column::size>;
  bool{S::is_angle(0)};
};

/// For each term that could be a narrow pulse, the reciprocal of the time in which it changes much.
template <class S>
concept HasPulseRates = requires(const S s) {
  { s.pulse_rates(a_time<S>(), a_vector<S>()) } -> Numbers<S::pulse_count>;
};

/// H; the scale that its error counts against; and the size of its terms, which decides its rounding error.
template <class S>
concept HasEnergy = requires(const S s) { { s.energy(a_time<S>(), a_vector<S>()) } -> Numbers<3>; };

/// The sum P of the fourth powers of the relative changes that a step of the given length makes in the denominators of
/// H, such as the distances between bodies; and dP/dt.
template <class S>
concept HasCloseness = requires(const S s) {
  { s.closeness(a_time<S>(), a_vector<S>(), a_vector<S, 1>()) } -> Numbers<2>;
};

/// 1 for each event whose condition holds in the present modes.
template <class S>
concept HasEvents = requires(const S s) { { s.conditions(a_time<S>(), a_vector<S>()) } -> Numbers<S::event_count>; };

/// Each comparison, abs, floor and the like has an event function, whose sign or whole part is its mode. The modes are
/// locked during a step, so the equations are smooth there.
template <class S>
concept HasSwitches = HasEvents<S> && requires(S s) {
  s.set_modes(a_vector<S, (S::slides ? 3 : 1) * S::switch_count>());
  s.event_functions(a_time<S>(), a_vector<S>());  // An EventFunction for each switch, and two more if it slides.
  s.event_functions_jvp(a_time<S>(), a_vector<S>(), a_vector<S>());
  int{S::event_derivatives};
  bool{S::is_floor(0)};  // A floor's event function lies between 0 and 1. Any other switch has the mode -1, 0 or 1.
  bool{S::is_kink(0)};  // Whether the equations are continuous across it.
  bool{S::stops(0)};     // Of an event.
  bool{S::tangents_jump};
};

/// The values of the tables that have none beyond their ends, and of all that reads those.
template <class S>
concept HasTableEnds = requires(const S s) {
  s.table_values(a_time<S>(), a_vector<S>());
  s.table_readers(a_time<S>(), a_vector<S>());
};

/// For each switch that counts the pieces of a table, the piece that its argument is in. Those are uneven, so that its
/// event function does not tell.
template <class S>
concept HasTablePieces = requires(const S s) {
  { s.table_pieces(a_time<S>(), a_vector<S>()) } -> Numbers<S::switch_count>;
  bool{S::is_table(0)};
};

/// Events that set what others read or set form a group, in which the order matters. This gives that of the events on
/// a switch. One that stops the member belongs to every group, and has -1.
template <class S>
concept HasEventGroups = requires { int{S::event_group(0)}; };

/// More than 0 if two of the events that are marked with 1 set one variable.
template <class S>
concept HasClashes = requires(const S s, Vector<typename S::Lane, S::event_count> fired) {
  { s.clashes(a_time<S>(), a_vector<S>(), fired) } -> Numbers<1>;
};

/// The state after the events that are marked with 1, and its derivative along a tangent and a delay.
template <class S>
concept HasResets = S::has_resets && requires(const S s, Vector<typename S::Lane, S::event_count> fired) {
  s.reset(a_time<S>(), a_vector<S>(), fired);
  s.reset_jvp(a_time<S>(), a_vector<S>(), fired, a_vector<S>(), a_vector<S, 1>());
};

/// Its right-hand side is Filippov's blend of two sets of modes. The two further event functions say how hard the slope
/// on each side presses into the surface. These functions give the move that takes the orbit or a tangent back onto it.
template <class S>
concept Slides = S::slides && requires(const S s) {
  s.off_surface(a_time<S>(), a_vector<S>());
  s.off_surface_jvp(a_time<S>(), a_vector<S>(), a_vector<S>());
};

/// For Rosenbrock methods. (u, dt) is a direction in the state and the time.
template <class S>
concept HasSecondDerivatives = requires(const S s, typename S::Curvature at, typename S::Column v, typename S::Column u) {
  s.time_slope(a_time<S>(), v);                    // The partial derivative of the right-hand side by t.
  s.curvature_terms(a_time<S>(), v, at);           // Fills in what the next two share.
  s.curvature(at, v, u, a_vector<S, 1>());         // The second derivative along v and (u, dt).
  s.divergence_change(at, u, a_vector<S, 1>());    // The derivative of the divergence along (u, dt).
};

/// H = T(p) + V(q). These work on halves of a column.
template <class S>
concept Separable = requires(const S s, Vector<typename S::Lane, S::Column::size / 2> half,
                             typename S::VelocityLinearization at_p, typename S::ForceLinearization at_q) {
  s.velocity(a_time<S>(), half, at_p);
  s.velocity_jvp(at_p, half);
  s.force(a_time<S>(), half, at_q);
  s.force_jvp(at_q, half);
};

/// Explicit maps, such as the exact flows of a splitting. Each advances the state over a length, with its tangents.
template <class S>
concept HasSubsteps = requires(const S s, typename S::State y) { s.substep(Index<0>{}, a_time<S>(), a_vector<S, 1>(), y); };

/// For a partitioned method: whether the second tableau advances a variable.
template <class S>
concept HasMomenta = requires { bool{S::is_momentum(0)}; };

/// The recurrences of a Taylor series. The first two return a slope, and fill in the terms that order 0 needs.
/// next_order(k, 1 / k, h, h / (k + 1), ...) computes order k of the series of the orbit and of some tangents, and order
/// k + 1 of the variables, which are the first series. Coefficient k includes h^k, so that no units make it overflow.
template <class S>
concept HasSeries = requires(const S s, typename S::Values values, typename S::TangentValues of_tangent, typename S::Lane h,
                             typename S::Lane (*orbit)[S::orbit_series], typename S::Lane (*tangent)[S::tangent_series]) {
  s.orbit_values(a_time<S>(), a_vector<S>(), values);
  s.tangent_values(values, a_vector<S>(), of_tangent);
  s.template next_order<true, 1>(1, 1, h, h, values, &of_tangent, orbit, tangent);
  bool{S::together};  // Whether the series of the orbit and of all tangents fit in registers at once.
  bool{S::uses_time};
} && (!S::has_divergence || requires(const S s, typename S::Values values) { s.divergence_value(values); });

/// The matrix A of a matrix model, as the numbers of an element of its Algebra.
template <class S>
concept HasGenerator = requires(const S s) { S::Algebra::element(s.generator(a_time<S>(), a_vector<S>())); };

/// Of a Poisson model whose gradient is Q y + b: J Q column by column, then J b.
template <class S>
concept HasFrozenMatrix = requires(const S s) { s.frozen_matrix(a_time<S>(), a_vector<S>()); };

/// eps^2 x'' + A(t) x = f(t). With a force, `jets` gives A and then f, each with three derivatives.
template <class S>
concept Oscillatory = requires(const S s) {
  { s.small_parameter(a_time<S>(), a_vector<S>()) } -> Numbers<1>;
  s.stiffness(a_time<S>(), a_vector<S>());
} && (!S::forced || requires(const S s) { s.jets(a_time<S>(), a_vector<S>()); });

template <class S>
concept HasStiffnessRate = requires(const S s) { s.stiffness_rate(a_time<S>(), a_vector<S>()); };

/// What a projection holds fixed, the gradients of that column by column, and the sizes of the variables.
template <class S>
concept HasConstraints = requires(const S s) {
  { s.constraints(a_time<S>(), a_vector<S>()) } -> Numbers<S::constraint_count>;
  { s.constraint_gradients(a_time<S>(), a_vector<S>()) } -> Numbers<S::constraint_count * S::Column::size>;
  s.extents(a_time<S>(), a_vector<S>());
};

/// For the rows of a trajectory. Only a matrix has a defect, and only an oscillator has actions.
template <class S>
concept HasOutputs = requires(const S s, typename S::State y) {
  s.outputs(a_time<S>(), y);
  s.defect_of(a_time<S>(), y);
  s.actions_of(a_time<S>(), y);
  s.invariants(a_time<S>(), y);
};

/// The EventFunction of a section, and how much its value changes if each variable is off by its own size.
template <class S>
concept HasSurface = requires(const S s) {
  s.surface(a_time<S>(), a_vector<S>());
  { s.surface_scale(a_time<S>(), a_vector<S>()) } -> Numbers<1>;
};

/// The functions of the state that a job measures.
template <class S>
concept HasQuantities = requires(const S s) { s.quantities(a_time<S>(), a_vector<S>()); };

/// The size of the terms in each quantity, and then in its rate.
template <class S>
concept HasQuantityRounding = requires(const S s) { s.quantity_rounding(a_time<S>(), a_vector<S>()); };

/// For each variable, the shift that leaves a state the same, or 0. They depend on the parameters alone.
template <class S>
concept HasPeriods = requires(const S s) { { s.periods(a_time<S>(), a_vector<S>()) } -> Numbers<S::Column::size>; };

/// Whether an equation has a kink or a jump.
template <class S>
concept HasCorners = requires { bool{S::has_corner(0)}; };

/// The quantities that tell the orbits of a family apart, and then their gradients.
template <class S>
concept HasConserved = requires(const S s) {
  { s.conserved(a_time<S>(), a_vector<S>()) } -> Numbers<S::conserved_count * (1 + S::Column::size)>;
};

/// The slopes, conditions and resets that depend on the time, with no switch locked.
template <class S>
concept HasDynamics = requires(const S s) { s.dynamics(a_time<S>(), a_vector<S>()); };

// clang-format on

/// The right-hand side for the orbit alone.
template <class System>
SKEWFLOW_KERNEL auto orbit_slope(const System& system, const Wide<typename System::Lane>& t,
                                 const typename System::Column& y) {
  typename System::Linearization unused;
  return system.rhs(t, y, unused);
}

/// Whether the equations have no value there, since a table has none.
template <class System, class Lane = typename System::Lane>
SKEWFLOW_KERNEL Mask<Lane> leaves_table([[maybe_unused]] const System& system,
                                        [[maybe_unused]] const Wide<Just<Lane>>& t,
                                        [[maybe_unused]] const typename System::Column& y) {
  if constexpr (HasTableEnds<System>) {
    const auto values = system.table_values(t, y);
    const Mask<Lane> outside = !finite_entries<values.size>(values) && finite_entries<System::Column::size>(y);
    if (!any(outside)) return outside;
    const auto readers = system.table_readers(t, y);
    return outside && !finite_entries<readers.size>(readers);
  }
  return nowhere<Lane>();
}

/// The right-hand side for the orbit and its tangents.
template <class System, class State = typename System::State>
SKEWFLOW_KERNEL State slope_of(const System& system, const Wide<typename System::Lane>& t, const State& y) {
  if constexpr (Coupled<System>) {
    return system.coupled_rhs(t, y);
  } else {
    typename System::Linearization linearization;
    State slope;
    pack(system.rhs(t, column(y, 0), linearization), slope);
    repeat<State::columns - 1, State::in_registers>(
        [&](int k) { pack(system.jvp(linearization, column(y, k + 1)), slope, (k + 1) * State::rows); });
    return slope;
  }
}

}  // namespace skewflow::kernels
