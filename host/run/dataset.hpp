#pragma once

#include "host/run/execution.hpp"
#include "host/store/zarr.hpp"

namespace skewflow {

/// An ensemble's results in memory, laid out like a store.
struct Dataset {
  struct Array : ArraySpec {
    bool is_coordinate = false;
    std::vector<double> numbers = {};      ///< Of the status, the values of Status.
    std::vector<std::string> labels = {};  ///< Of a coordinate. Of another array, the words that its numbers stand for.
  };
  std::string attributes;  ///< JSON.
  std::vector<Array> arrays;
};

/// The listener gets rows only if they are asked for.
Report run_into_dataset(Execution& execution, Dataset& dataset, bool with_rows, const Revision& revise = {});

}  // namespace skewflow
