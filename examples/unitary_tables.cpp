// Recomputes Tables 1 to 6 of Dieci, Russell and Van Vleck, "Unitary integrators and applications to continuous
// orthonormalization techniques", and prints them beside the paper's values. Errors are the largest over all steps.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <complex>
#include <skewflow/skewflow.hpp>

namespace {

using skewflow::Members;
using skewflow::Model;
using skewflow::Options;
using skewflow::Result;

struct Row {
  std::string method;  ///< With a leading "projected ", if it is.
  const char* first;
  const char* second = "";
};

Options options_for(const Row& row, Options options) {
  const bool projected = row.method.starts_with("projected ");
  options.method = row.method.substr(projected ? 10 : 0);
  options.project = projected ? "gram-schmidt" : "";
  if (options.method == "rkf45") {
    options.step = options.save_every = {};
    options.tolerance = options.absolute_tolerance = options.tolerance.value_or(1e-6);
  }
  return options;
}

std::string shown(const Result& result, double value) {
  return result.report.failures.empty() ? fmt::format("{:.4e}", value) : "failed";
}

/// As `shown`, but throws unless it is the printed value. That has two digits, and may be cut off instead of rounded.
std::string checked(const Result& result, double value, const Row& row, const std::string& printed) {
  // The error of an adaptive run also depends on details of the step control that the paper does not give.
  const double leeway = row.method.ends_with("rkf45") ? 0.2 : 0.1;
  std::string text = shown(result, value);
  const bool agrees =
      text == "failed" || printed == "failed" ? text == printed : std::abs(value / std::stod(printed) - 1) < leeway;
  if (!agrees) throw std::runtime_error(fmt::format("{} gives {}, and the paper {}", row.method, text, printed));
  return text;
}

/// Examples 5.2 and 5.3 have the solution exp(i theta) times the rotation by phi.
double largest_error(const Result& result, bool complex, double beta) {
  double largest = 0;
  for (std::size_t k = 0; k < result.rows(); ++k) {
    const double t = result["t"][k];
    const double phi = complex ? beta * t * t / 2 : beta * (1 - std::cos(t));
    for (const auto& [name, exact] :
         {std::pair<std::string, double>{"Y_1_1", std::cos(phi)}, {"Y_1_2", std::sin(phi)}}) {
      const auto entry = complex ? std::complex(result[name + "_re"][k], result[name + "_im"][k]) : result[name][k];
      largest = std::max(largest, std::abs(entry - exact * std::polar(1.0, complex ? std::sin(t) : 0)));
    }
  }
  return largest;
}

void print_errors(const char* title, const std::string& model, double beta, const std::vector<Row>& rows) {
  fmt::print("\n{}\n{:<18}{:>12}{:>10}{:>14}{:>10}\n", title, "", "error", "printed", "defect", "printed");
  for (const Row& row : rows) {
    const Result result = integrate(Model::builtin(model), Members{}.set("beta", beta),
                                    options_for(row, {.time = 1000, .step = 0.1, .save_every = 0.1}));
    fmt::print("{:<18}{:>12}{:>10}{:>14}{:>10}\n", row.method,
               checked(result, largest_error(result, model == "chirp", beta), row, row.first), row.first,
               shown(result, std::ranges::max(result["defect"])), row.second);
  }
}

void print_table_5() {
  fmt::print("\nTable 5: the defect in Example 5.4, h = 0.01. The printed rows fit different signs of the equation.\n");
  fmt::print("{:<18}{:>12}{:>14}{:>10}\n", "", "as printed", "other signs", "printed");
  for (const Row& row : std::vector<Row>{{"gauss2", "6.6e-16"},
                                         {"gauss4", "3.9e-15"},
                                         {"rk2", "2.7e-1"},
                                         {"rk4", "1.4e-2"},
                                         {"projected rk2", "4.7e-16"},
                                         {"projected rk4", "6.3e-16"},
                                         {"rkf45", "2.9e-6"},
                                         {"projected rkf45", "3.1e-16"}}) {
    // The drift of an invariant is its largest change over all steps, adaptive ones too.
    const Model model = Model::parse(
        Model::builtin("turning-point").text() +
        "[invariants]\ngap = 'sqrt(sum(i in 1..2, j in 1..2, ((i == j) - sum(k in 1..2, Y[k,i]*Y[k,j]))^2))'");
    const auto defect = [&](double epsilon) {
      const Result result =
          integrate(model, Members{}.set("epsilon", epsilon), options_for(row, {.time = 2, .start = -1, .step = 0.01}));
      return shown(result, result["gap_drift"][0]);
    };
    fmt::print("{:<18}{:>12}{:>14}{:>10}\n", row.method, defect(0.01), defect(-0.01), row.first);
  }
}

void print_table_6() {
  fmt::print("\nTable 6: the steps of projected rkf45 in Example 5.5\n{:<18}{:>12}{:>10}{:>14}{:>10}\n", "tolerance",
             "shortest", "printed", "longest", "printed");
  for (const Row& row :
       std::vector<Row>{{"1e-4", "1.1e-2", "3.2e-1"}, {"1e-6", "6.2e-3", "2.3e-1"}, {"1e-8", "2.4e-3", "2.4e-1"}}) {
    const Result result = integrate(Model::builtin("saddle"), {},
                                    {.time = 10,
                                     .tolerance = std::stod(row.method),
                                     .method = "rkf45",
                                     .project = "gram-schmidt",
                                     .statistics = true,
                                     .absolute_tolerance = std::stod(row.method)});
    fmt::print("{:<18}{:>12}{:>10}{:>14}{:>10}\n", row.method,
               checked(result, result["shortest_step"][0], row, row.first), row.first,
               checked(result, result["longest_step"][0], row, row.second), row.second);
  }
}

}  // namespace

int main() try {
  print_errors("Table 1: Example 5.2, h = 0.1, T = 1000", "rotation", 1,
               {{"gauss2", "3.3e-4", "2.2e-14"},
                {"gauss4", "6.0e-7", "1.0e-14"},
                {"rk2", "8.1e-2", "2.4e-1"},
                {"rk4", "4.3e-5", "1.2e-4"},
                {"ab2", "2.5e-1", "8.1e-1"},
                {"ab4", "1.4e-2", "4.0e-2"},
                {"projected rk2", "2.8e-3", "4.4e-16"},
                {"projected rk4", "7.9e-7", "4.4e-16"},
                {"projected ab2", "1.3e-2", "6.3e-16"},
                {"projected ab4", "3.1e-4", "6.3e-16"}});
  print_errors("Table 2: the same with tolerance 1e-6, at T", "rotation", 1,
               {{"rkf45", "1.5e-3", "4.2e-3"}, {"projected rkf45", "4.6e-5", "4.4e-16"}});
  print_errors("Table 3: Example 5.3, beta = 0", "chirp", 0,
               {{"gauss2", "1.9e-4", "2.5e-14"},
                {"gauss4", "3.3e-7", "1.1e-14"},
                {"rk2", "8.1e-2", "2.3e-1"},
                {"rk4", "4.3e-5", "1.2e-4"},
                {"projected rk2", "1.6e-3", "6.3e-16"},
                {"projected rk4", "4.1e-7", "6.3e-16"}});
  print_errors("Table 4: Example 5.3, beta = 1", "chirp", 1,
               {{"gauss2", "1.99", "6.0e-14"},
                {"gauss4", "1.99", "5.1e-12"},
                {"rk2", "failed", "failed"},
                {"rk4", "failed", "failed"},
                {"projected rk2", "1.99", "6.4e-16"},
                {"projected rk4", "1.99", "6.5e-16"}});
  print_table_5();
  print_table_6();
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
