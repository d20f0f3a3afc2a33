#pragma once

#include <algorithm>

#include "host/model/equations.hpp"

namespace skewflow {

/// The values of the leaves at a member's start, for `evaluate`.
class StartValues {
 public:
  StartValues(const Equations& equations, const std::vector<double>& given, double time)
      : time_(time), parameters_(equations.parameters) {
    Terms inputs;
    std::ranges::transform(equations.inputs, std::back_inserter(inputs), &Input::resolved);
    inputs.resize(parameters_);
    values_ = evaluate(joined(inputs, equations.initial),
                       [&](const Node& leaf) { return leaf.op == Op::time ? time : given[leaf.index]; });
  }

  double operator()(const Node& leaf) const {
    return leaf.op == Op::time ? time_ : values_[leaf.index + (leaf.op == Op::state ? parameters_ : 0)];
  }
  double variable(int i) const { return values_[parameters_ + i]; }

 private:
  double time_;
  int parameters_;
  std::vector<double> values_;
};

}  // namespace skewflow
