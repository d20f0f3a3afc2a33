// A study is what a command does with its runs. Most make one run of a job. `basins` adds runs that test its
// attractors, and `converge` consists of many. The program, the library and Python all start a command here.
#pragma once

#include "host/run/dataset.hpp"

namespace skewflow {

struct Request {
  const Model& model;
  const Members& members;
  const Options& options;
  Listener& listener;
  Ranks* ranks = nullptr;
  /// If given, it gets the results of a job that do not go into a store. The listener then gets rows only on demand.
  Dataset* dataset = nullptr;
  bool wants_rows = true;
};

struct Study {
  const CommandUsage& usage;
  std::function<Report(const Request&)> run;
  std::string unit = "member";  ///< What its report counts.
};

const std::vector<Study>& all_studies();
const Study& find_study(const std::string& name);

Study basins_study();
Study converge_study();

/// Runs the members, and takes their results to where the request wants them.
Report deliver(Execution& execution, const Request& request, const Revision& revise = {});

}  // namespace skewflow
