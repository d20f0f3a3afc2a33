// The checks of a run with noise or delays, and the memory for its histories.
#pragma once

#include "host/ensemble/grid.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {

/// Refuses the commands and the options that have no meaning with the model's noise or delays, or are not built.
void check_inputs(const Job& job, const JobPlan& plan, const Grid& grid);

/// The longest delay of any member. Throws InputError if one is negative, or not whole in a map.
double longest_delay(const JobPlan& plan, const Grid& grid);

/// The numbers in the history of a member. Where its steps are not known in advance, the first attempt has room for
/// some thousands in a delay, and hands on the members that need more.
std::int64_t history_numbers(const JobPlan& plan, const HeldInputs& held, bool is_last_attempt);

}  // namespace skewflow
