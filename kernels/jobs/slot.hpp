// A member's fields in the memory of a launch.
#pragma once

#include "kernels/algebra/fields.hpp"

namespace skewflow::kernels {

/// As Launch::width. Cooperating threads read neighbouring fields of one slot.
template <class Lane>
inline constexpr int slot_width = cooperates  ? 1
                                  : on_device ? 32
                                              : LaneTraits<Lane>::width;

/// The fields of a slot, from some field on.
template <class Lane>
struct Slot {
  double* fields;

  SKEWFLOW_KERNEL Wide<Lane> operator[](int index) const {
    Wide<Lane> value;
    load(fields + index * slot_width<Lane>, value);
    return value;
  }
  SKEWFLOW_KERNEL void set(int index, const Wide<Lane>& value) const {
    store(fields + index * slot_width<Lane>, value);
  }

  /// Tells the parts that stay in the slot where they are.
  template <class T>
  SKEWFLOW_KERNEL void attach(int first, T& object) const {
    if constexpr (on_device && !cooperates) {
      number_fields(object, first, [&]<class Field>(Field& x, int index) {
        if constexpr (!AnyLane<Field>) x.slot = {fields + index * slot_width<Lane>};
      });
    }
  }

  template <class T>
  SKEWFLOW_ROUTINE void read(int first, T& object) const {
    attach(first, object);
    number_fields(object, first, [&]<class Field>(Field& x, int index) {
      if constexpr (AnyLane<Field>) x = convert<Field>((*this)[index]);
    });
  }

  template <class T>
  SKEWFLOW_ROUTINE void write(int first, const T& object) const {
    // A struct lists its fields only once, for writing.
    number_fields(const_cast<T&>(object), first, [&]<class Field>(const Field& x, int index) {
      if constexpr (AnyLane<Field>) set(index, widen(x));
    });
  }

  /// The same slot, but the compiler cannot tell, and so keeps nothing in registers from earlier accesses.
  SKEWFLOW_KERNEL Slot afresh() const {
    Slot same = *this;
#if defined(__CUDA_ARCH__)
    asm volatile("" : "+l"(same.fields));
#endif
    return same;
  }
};

/// A part of a job that is needed only between its steps. On a GPU a small one stays in the slot, which leaves the
/// registers to the step. An expression may hold one `edit()`, and then no other access to the same part.
template <class Lane, class T, bool = on_device && !cooperates && (field_count<T>() > 0 && field_count<T>() <= 96)>
struct Seldom {
  T value;
  SKEWFLOW_FIELDS(value)

  SKEWFLOW_KERNEL const T& get() const { return value; }
  SKEWFLOW_KERNEL T* edit() { return &value; }
  SKEWFLOW_KERNEL void set(const T& next) { value = next; }
  SKEWFLOW_KERNEL void set_where(const Mask<Lane>& mask, const T& next) { assign_where(mask, value, next); }
};

template <class Lane, class T>
struct Seldom<Lane, T, true> {
  using Stored = T;
  Slot<Lane> slot;

  struct Editor {
    Slot<Lane> slot;
    T value;
    SKEWFLOW_KERNEL explicit Editor(const Slot<Lane>& of) : slot(of) { slot.read(0, value); }
    SKEWFLOW_KERNEL ~Editor() { slot.write(0, value); }
    SKEWFLOW_KERNEL T* operator->() { return &value; }
  };

  SKEWFLOW_KERNEL T get() const {
    T value;
    slot.afresh().read(0, value);
    return value;
  }
  SKEWFLOW_KERNEL Editor edit() { return Editor(slot.afresh()); }
  SKEWFLOW_KERNEL void set(const T& next) { slot.afresh().write(0, next); }
  SKEWFLOW_KERNEL void set_where(bool mask, const T& next) {
    if (mask) set(next);
  }
};

}  // namespace skewflow::kernels
