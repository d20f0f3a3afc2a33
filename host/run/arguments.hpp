// Arguments as text, which the command line and the Python module read alike.
#pragma once

#include "host/io/number_table.hpp"
#include "host/options/option.hpp"
#include "skewflow/model.hpp"

namespace skewflow {

/// A number, or an expression such as 2*pi. `option` introduces messages.
double read_number(const std::string& option, const std::string& text);
long long read_count(const std::string& option, const std::string& text, double limit = 1e9);

/// Sets the option's field. A flag takes "True" or "False", and a list takes items between commas.
void read_option(const Option& option, const std::string& text);

/// A:B:COUNT, A:B:COUNT:log or a list.
void read_sweep(Members& members, const std::string& name, const std::string& text);
/// A:B or normal:MEAN:SD.
void read_random(Members& members, const std::string& name, const std::string& text);
void read_samples(Members& members, const std::optional<std::string>& count, const std::optional<std::string>& seed);
std::vector<double> read_growth_points(const std::string& text);

/// Refuses an output that is one of the other files.
void refuse_overwriting(const std::string& option, const std::optional<std::string>& output,
                        const std::vector<std::string>& others);

/// A file, or else a built-in model.
Model open_model(const std::string& argument);
/// From its text. A table whose file has the name of one of the arrays takes that.
Model parse_model(std::string text, const std::string& name, const SamplesByName& arrays);
/// Its own file, and those of its parameters and tables.
std::vector<std::string> files_of(const Model& model);

}  // namespace skewflow
