// The past of one member: a polynomial for each step, of each variable that is read with a delay, and of its tangents.
// It lies beside the member's slot, in plain doubles, and is not copied with that.
#pragma once

#include "kernels/inputs/interpolant.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

/// Times are elapsed ones. The piece at `end()` is the draft of the step that is being tried.
///
/// Pieces are appended, and now and then those that can still be read move to the front. So a member touches only
/// twice the memory that it needs, however much it has.
template <class System>
class History {
 public:
  static constexpr int terms = System::past_terms;
  static constexpr int columns = 1 + System::tangents;
  static constexpr int in_column = System::remembered_count * terms;

  struct Piece {
    double start;
    double rate;        ///< Of its phase.
    double smoothness;  ///< How many derivatives are sure to be continuous at its start, counting the value.
    double numbers[columns][System::remembered_count][terms];

    SKEWFLOW_KERNEL double phase(double time) const { return (time - start) * rate - 1; }
  };
  static_assert(sizeof(Piece) == 8 * history::piece_numbers(columns * in_column));

  SKEWFLOW_KERNEL History(const System& system, int lane)
      : head_(system.histories.numbers + static_cast<long long>(value_in(system.place, lane)) * system.histories.size),
        pieces_(reinterpret_cast<Piece*>(head_ + header)),
        capacity_((system.histories.size - header) / history::piece_numbers(columns * in_column)) {}

  SKEWFLOW_KERNEL void forget() {
    for (int k = 0; k < header; ++k) head_[k] = 0;
    set_end(0);
  }

  SKEWFLOW_KERNEL int end() const { return static_cast<int>(head_[1]); }
  SKEWFLOW_KERNEL Piece& operator[](int q) const { return pieces_[q]; }
  SKEWFLOW_KERNEL Piece& draft() const { return pieces_[end()]; }

  /// The piece in which the last step began to read with that delay.
  SKEWFLOW_KERNEL int cursor(int delay) const { return static_cast<int>(head_[2 + delay]); }
  SKEWFLOW_KERNEL void set_cursor(int delay, int q) { head_[2 + delay] = q; }
  SKEWFLOW_KERNEL int oldest() const {
    int first = end();
    for (int delay = 0; delay < System::delay_count; ++delay) first = cursor(delay) < first ? cursor(delay) : first;
    return first;
  }

  /// Starts the draft there. Pieces beyond it belong to a step that has been taken back.
  SKEWFLOW_KERNEL void open_draft(double now) {
    while (end() > 0 && pieces_[end() - 1].start >= now) set_end(end() - 1);
    draft().start = now;
  }

  /// Returns whether there is room for the next draft.
  SKEWFLOW_KERNEL bool keep_draft() {
    constexpr int fewest_dropped = 32;
    const int first = oldest();
    const int kept = end() + 1 - first;
    const bool full = end() + 1 >= capacity_;
    // Moving nearly all pieces in each step would take the square of the time.
    if (full && 8 * first < kept) return false;
    const int shift = full || (first >= kept && first >= fewest_dropped) ? first : 0;
    for (int q = 0; q < kept && shift > 0; ++q) pieces_[q] = pieces_[q + shift];
    for (int delay = 0; delay < System::delay_count && shift > 0; ++delay) head_[2 + delay] -= shift;
    set_end(end() + 1 - shift);
    return true;
  }

 private:
  static constexpr int header = history::header_numbers(System::delay_count);

  SKEWFLOW_KERNEL void set_end(int end) {
    head_[history::used] = header + static_cast<double>(end) * history::piece_numbers(columns * in_column);
    head_[1] = end;
  }

  double* head_;
  Piece* pieces_;
  long long capacity_;
};

/// Calls work(history, lane) for the lanes in the mask.
template <class System, class Work>
SKEWFLOW_KERNEL void for_each_history(const System& system, const Mask<typename System::Lane>& mask, Work work) {
  repeat_rarely<LaneTraits<typename System::Lane>::width>([&](int lane) {
    if (!holds_in(mask, lane)) return;
    History<System> history(system, lane);
    work(history, lane);
  });
}

/// Returns the lanes whose histories are full.
template <class System, class Lane = typename System::Lane>
SKEWFLOW_KERNEL Mask<Lane> keep_drafts(const System& system, const Mask<Just<Lane>>& mask) {
  return from_lanes<Lane>([&](int lane) {
           return holds_in(mask, lane) && !History<System>(system, lane).keep_draft() ? 1.0 : 0.0;
         }) > Lane(0);
}

/// The values of the remembered variables at the nodes of a piece, and after those at its probe.
template <class System>
struct PieceSamples {
  using Lane = typename System::Lane;
  using Time = Wide<Lane>;
  static constexpr int terms = System::past_terms;
  static constexpr int count = System::remembered_count;
  using Curve = Interpolant<terms>;

  Matrix<Lane, count, 1 + System::tangents> at[terms + 1];

  SKEWFLOW_KERNEL void take(const System& system, int node, const typename System::State& y) {
    repeat<1 + System::tangents>([&](int c) { pack(system.remembered(Time(0), column(y, c)), at[node], c * count); });
  }

  SKEWFLOW_KERNEL Vector<Lane, terms> polynomial(int v, int c) const {
    return Curve::through(Vector<Lane, terms>::from_entries([&](int j) { return at[j](v, c); }));
  }

  /// How far the polynomial of the orbit is from its probe.
  SKEWFLOW_KERNEL Lane miss(int v) const { return abs(Curve::at(polynomial(v, 0), Lane(Curve::probe)) - at[terms][v]); }

  /// Writes the polynomials into the drafts.
  SKEWFLOW_ROUTINE void write(const System& system, const Mask<Lane>& mask, const Time& length) const {
    constexpr int width = LaneTraits<Lane>::width;
    typename History<System>::Piece* drafts[width] = {};
    const Time rate = finite_or_zero(2 / length);
    for_each_history(system, mask, [&](History<System>& history, int lane) {
      (drafts[lane] = &history.draft())->rate = value_in(rate, lane);
    });
    repeat<count*(1 + System::tangents), false>([&](int k) {
      const Vector<Lane, terms> c = polynomial(k % count, k / count);
      double numbers[terms][width];
      repeat<terms>([&](int power) { store(numbers[power], widen(c[power])); });
      for (int lane = 0; lane < width; ++lane) {
        if (drafts[lane] == nullptr) continue;
        repeat<terms>([&](int power) { drafts[lane]->numbers[k / count][k % count][power] = numbers[power][lane]; });
      }
    });
  }
};

}  // namespace skewflow::kernels
