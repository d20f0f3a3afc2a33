#include <memory>

#include "host/base/checks.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/io/matrix_market.hpp"
#include "host/options/option.hpp"
#include "host/store/stored_result.hpp"

namespace skewflow::cli {
namespace {

struct KrylovRequest {
  std::string structure;
  std::string energy;
  std::string initial;
  std::optional<int> chain;
  KrylovOptions options;
  std::optional<std::string> output;
  std::optional<std::string> plot;
  std::optional<std::string> final;
};

PoissonSystem load_system(const KrylovRequest& request) {
  if (request.chain) return mass_spring_chain(*request.chain);
  PoissonSystem system{Operator::read(request.structure)};
  if (!request.energy.empty()) system.energy = Operator::read(request.energy);
  return system;
}

int run_krylov(KrylovRequest& request) {
  refuse_if(request.chain && !(request.structure.empty() && request.energy.empty()), "--chain",
            "it brings its own structure and energy");
  if (!request.chain && (request.structure.empty() || request.initial.empty()))
    throw InputError("krylov needs --structure and --initial, or --chain N");
  // The last state may replace the first, to go on from there.
  refuse_overwriting("-o", request.output,
                     {request.structure, request.energy, request.initial, request.final.value_or("")});
  refuse_overwriting("--final", request.final, {request.structure, request.energy});
  refuse_if(request.final == "-" && request.output.value_or("-") == "-", "--final -",
            "the table goes to standard output too; give -o a file");
  refuse_if(request.final && request.final->ends_with(".gz"), "--final",
            "it writes plain text, so the name should end in .mtx");
  if (request.output && names_a_store(*request.output)) request.options.output = *request.output;
  Console console(request.output, request.plot);
  std::optional<OutputFile> final_file;
  if (request.final) final_file.emplace(*request.final);

  const PoissonSystem system = load_system(request);
  std::vector<double> initial =
      request.initial.empty() ? std::vector<double>(system.structure.size()) : read_vector(request.initial);
  if (request.initial.empty()) initial[0] = 1;
  if (std::ssize(initial) != system.structure.size()) {
    throw bad_input("{0}: the size of the initial state is {1}, but the structure J is {2} x {2}", request.initial,
                    initial.size(), system.structure.size());
  }
  const KrylovReport report = krylov(system, initial, request.options, console);
  if (final_file) write_matrix_market(report.state, *final_file);
  if (final_file) final_file->commit();
  console.close();
  if (report.reused > 0)
    fmt::print(stderr, "{} steps came from {}\n", report.reused,
               report.reused < report.steps ? "a checkpoint" : "the store");
  fmt::print(stderr, "{} unknowns, {} step{}, {} products on {}; {}\n", initial.size(), report.steps,
             report.steps == 1 ? "" : "s", report.products, report.backend, format_duration(report.seconds));
  return 0;
}

}  // namespace

Command krylov_command() {
  const auto request = std::make_shared<KrylovRequest>();
  OptionTable table = grouped(
      {{"System",
        {{"--structure", "J.mtx", "The skew matrix, in Matrix Market format", &request->structure},
         {"--energy", "Q.mtx", "The symmetric positive definite matrix [the identity]", &request->energy},
         {"--initial", "y0.mtx", "Matrix Market, or a plain column of numbers", &request->initial},
         {"--chain", "N", "Instead: a chain of N masses and springs, from the first unit vector", &request->chain},
         {"--final", "y.mtx", "Write the last state", &request->final}}}});
  add_run_options(table, option_table(request->options), request->output, request->plot);
  return {"krylov", "A large linear Poisson system y' = J Q y, with its energy kept",
          "  skewflow krylov --chain 5000 --time 1 --step 0.1 --order 4 --observe 1,2\n"
          "  skewflow krylov --structure J.mtx --energy Q.mtx --initial y0.mtx --time 5 --final y.mtx",
          table, [request] { return run_krylov(*request); }};
}

}  // namespace skewflow::cli
