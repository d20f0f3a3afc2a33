#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "host/base/source.hpp"

namespace skewflow {

/// What the members of a run change in a model, as far as its equations must know.
struct Overrides {
  std::map<std::string, long> sizes = {};
  std::set<std::string> names = {};     ///< In lower case. Among them is every input that is set or swept.
  std::set<std::string> families = {};  ///< Among them is every family that is set or drawn as a whole.
  std::vector<Snippet> times = {};      ///< Expressions of the parameters, which the run takes for its times.
};

}  // namespace skewflow
