// The derivative of the state at the end of a run by that at its start. As one matrix it would overflow, and rounding
// would hide its weak directions. So it is held as V T / V0: the last frame, the product of the factors R, and the
// first frame.
#pragma once

#include "kernels/jobs/tangent_frame.hpp"

namespace skewflow::kernels {

/// An upper triangular matrix, each of whose rows has a scale of its own.
template <class Entry, int K>
struct FactorProduct {
  using Number = LaneOf<Entry>;
  using Square = Matrix<Entry, K, K>;

  Vector<Number, K * K * parts<Entry>> numbers;
  Vector<Number, K> logarithms;  ///< Of the scales. They change only when a row leaves a wide range.
  Vector<Number, K> ratios;      ///< Of each scale to the one before.
  SKEWFLOW_FIELDS(numbers, logarithms, ratios)

  SKEWFLOW_KERNEL void start() {
    pack(Square::identity(), numbers);
    logarithms = logarithms.filled(0);
    ratios = ratios.filled(1);
  }

  SKEWFLOW_KERNEL Square rows() const { return unpack<Entry, K, K>(numbers); }

  SKEWFLOW_KERNEL Square unscaled() const {
    const Square own = rows();
    if (!any(norm_squared(logarithms) > Number(0))) return own;
    const auto scales = logarithms.from_entries([&](int i) { return exp(logarithms[i]); });
    return Square::from([&](int i, int j) { return scales[i] * own(i, j); });
  }

  /// From the left.
  SKEWFLOW_KERNEL void multiply(const Mask<Number>& mask, const Square& r) {
    constexpr double widest = 1e40;  // Squared. With any sound factor, the next squares do not overflow.
    constexpr bool small = K <= 4;
    const Square old = rows();
    Square next = Square::filled(0);
    auto sizes = logarithms.filled(0);
    Mask<Number> leaves = nowhere<Number>();
    repeat<K, small>([&](int i) {
      Number ratio = 1;
      repeat_from<K, small>(i, [&](int j) {
        if (j > i) ratio *= ratios[j];
        const Entry factor = ratio * r(i, j);
        repeat_from<K, small>(j, [&](int k) { next(i, k) = multiply_add(factor, old(j, k), next(i, k)); });
      });
      repeat_from<K, small>(i, [&](int k) { sizes[i] += abs_squared(next(i, k)); });
      leaves = leaves || sizes[i] > Number(widest) || (sizes[i] < Number(1 / widest) && sizes[i] > Number(0));
    });
    pack(select(mask, next, old), numbers);
    if (any(mask && leaves)) rescale(mask && leaves, sizes);
  }

 private:
  SKEWFLOW_ROUTINE void rescale(const Mask<Number>& mask, const Vector<Number, K>& squared_sizes) {
    // Only a row that has collapsed, and so no longer shrinks, lies far below a later one.
    constexpr double steepest = 700.0 / K;
    Square own = rows();
    repeat<K, false>([&](int i) {
      const Number squared = select(mask && squared_sizes[i] > Number(0), squared_sizes[i], Number(1));
      const Number inverse = select(mask, rsqrt(squared), Number(1));
      repeat<K, false>([&](int j) { own(i, j) = inverse * own(i, j); });
      logarithms[i] += 0.5 * log(squared);
      // A row that has collapsed takes the scale of the one before, so that the ratios still multiply rightly.
      if (i == 0) return;
      logarithms[i] = select(mask && squared_sizes[i] == Number(0), logarithms[i - 1], logarithms[i]);
      ratios[i] = select(mask, exp(min(logarithms[i] - logarithms[i - 1], Number(steepest))), ratios[i]);
    });
    pack(own, numbers);
  }
};

template <class TheIntegrator, class Base = TangentFrame<TheIntegrator, OwnFrame<typename TheIntegrator::System>,
                                                         FrameForm{.gives_factor = true, .loses_rank = true}>>
struct FlowMap : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  using Base::integrator;
  using Base::n;
  using Base::system;
  using typename Base::Entry;
  using typename Base::Frame;
  using Square = Matrix<Entry, n, n>;

  FactorProduct<Entry, n> product;
  Column first_weights;
  Vector<Lane, State::rows * n> last_frame;  ///< The state of a member that has ended may move on with its neighbours'.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), product, first_weights, last_frame)

 protected:
  SKEWFLOW_KERNEL void start_map(const FrameSettings& settings) {
    product.start();
    first_weights = system.weights;
    clear(last_frame);
    integrator.aim(integrator.running(), Time(settings.duration));
    this->start_frame(settings);
  }

  /// Calls renewed() after each renewal, and ends the members that arrive.
  template <class Renewed = Ignore>
  SKEWFLOW_KERNEL int advance_map(const FrameSettings& settings, int ticks, Renewed renewed = {}) {
    return this->advance_frame(settings, ticks, [&](const typename Base::Renewed& renewal) {
      product.multiply(renewal.changed, renewal.r);
      renewed();
      const Mask<Lane> ends = renewal.renewed && (integrator.arrived() || integrator.stopped_by_event());
      last_frame = select(ends, unpack<Lane, State::rows * n, 1>(integrator.y, State::rows), last_frame);
      integrator.stop(ends, status::ok);
    });
  }

  SKEWFLOW_KERNEL Frame end_frame() const { return unpack<typename System::Scalar, n, n>(last_frame); }

  SKEWFLOW_KERNEL Square inverse_of_first_frame() const {
    return adjoint(widened(weighted(Base::Layout::start(false), first_weights)));
  }

  static SKEWFLOW_KERNEL Square widened(const Frame& frame) {
    return Square::from_entries([&](int k) { return Base::as_entry(frame[k]); });
  }
};

/// A job whose one row follows from the map over the whole duration. `Reader::row` makes it, once the steps are over.
template <class Integrator, class Reader, class Base = FlowMap<Integrator>>
struct FlowMapJob : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  using Base::integrator;

  Time measured;  ///< The time that it has run, while its row is due. Otherwise 0.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), measured)

  SKEWFLOW_KERNEL void start(const FrameSettings& settings, const Output<Lane>& /*output*/) {
    measured = 0;
    this->start_map(settings);
  }

  SKEWFLOW_KERNEL int advance(const FrameSettings& settings, int ticks, const Output<Lane>& /*output*/) {
    return this->advance_map(settings, ticks);
  }

  SKEWFLOW_KERNEL void report_end(const FrameSettings& /*settings*/, const Mask<Lane>& mask,
                                  const Output<Lane>& output) {
    measured = select(mask && !integrator.failed(), integrator.elapsed(), measured);
    if (const Mask<Lane> empty = mask && measured == Time(0); any(empty))
      output.write(empty, Time(0), Vector<Time, Reader::width>::filled(not_a_number<Time>()));
    output.write_summary(mask, integrator, Time(1));
  }

  SKEWFLOW_KERNEL Mask<Lane> unfinished() const { return measured > Time(0); }

  SKEWFLOW_ROUTINE int finish(const FrameSettings& settings, int /*ticks*/, const Output<Lane>& output) {
    if (any(unfinished())) {
      output.write(unfinished(), Time(0),
                   Reader::row(settings, unfinished(), measured, this->widened(this->end_frame()), this->product,
                               this->inverse_of_first_frame()));
    }
    measured = 0;
    return 1;
  }
};

}  // namespace skewflow::kernels
