#include <array>

#include <memory>

#include "host/base/checks.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/io/matrix_file.hpp"
#include "host/options/option.hpp"
#include "host/store/stored_result.hpp"

namespace skewflow::cli {
namespace {

struct KrylovRequest {
  std::string structure;
  std::string energy;
  std::string stiffness;
  std::string mass;
  std::string hamiltonian;
  std::string initial;
  std::optional<int> chain;
  KrylovOptions options;
  std::optional<std::string> output;
  std::optional<std::string> plot;
  std::string size;
  std::optional<std::string> final;
};

PoissonSystem load_system(const KrylovRequest& request) {
  if (request.chain) return mass_spring_chain(*request.chain);
  if (!request.hamiltonian.empty()) return read_quantum_system(request.hamiltonian);
  if (!request.stiffness.empty())
    return mechanical_system(Operator::read(request.stiffness),
                             request.mass.empty() ? std::nullopt : std::optional(Operator::read(request.mass)));
  PoissonSystem system{Operator::read(request.structure)};
  if (!request.energy.empty()) system.energy = Operator::read(request.energy);
  return system;
}

int run_krylov(KrylovRequest& request) {
  const std::array systems{!request.structure.empty(), !request.stiffness.empty(), !request.hamiltonian.empty()};
  refuse_if(request.chain && (std::ranges::count(systems, true) > 0 || !request.energy.empty()), "--chain",
            "it brings its own structure and energy");
  if (!request.chain && (std::ranges::count(systems, true) != 1 || request.initial.empty()))
    throw InputError("krylov needs --initial and one of --structure, --stiffness and --hamiltonian; or else --chain N");
  refuse_if(!request.energy.empty() && request.structure.empty(), "--energy", "it belongs to --structure");
  refuse_if(!request.mass.empty() && request.stiffness.empty(), "--mass", "it belongs to --stiffness");
  // The last state may replace the first, to go on from there.
  std::vector<std::string> files{request.structure, request.energy, request.stiffness, request.mass,
                                 request.hamiltonian};
  refuse_overwriting("--final", request.final, files);
  files.insert(files.end(), {request.initial, request.final.value_or("")});
  refuse_overwriting("-o", request.output, files);
  files.push_back(request.output.value_or(""));
  if (!request.options.residuals.empty()) refuse_overwriting("--residuals", request.options.residuals, files);
  refuse_if(request.final == "-" && request.output.value_or("-") == "-", "--final -",
            "the table goes to standard output too; give -o a file");
  if (request.output && names_a_store(*request.output)) request.options.output = *request.output;
  Console console(request.output, request.plot, {.size = request.size});
  std::optional<StateFile> final_file;
  if (request.final) final_file.emplace(*request.final);

  const PoissonSystem system = load_system(request);
  const bool complex = !request.hamiltonian.empty();
  std::vector<double> initial =
      request.initial.empty() ? std::vector<double>(system.structure.size()) : read_state(request.initial, complex);
  if (request.initial.empty()) initial[0] = 1;
  if (!request.structure.empty() && std::ssize(initial) != system.structure.size()) {
    throw bad_input("{0}: the size of the initial state is {1}, but the structure J is {2} x {2}", request.initial,
                    initial.size(), system.structure.size());
  }
  const KrylovReport report = krylov(system, initial, request.options, console);
  if (final_file) final_file->write(report.state, complex);
  console.close();
  if (report.reused > 0)
    fmt::print(stderr, "{} steps came from {}\n", report.reused,
               report.reused < report.steps ? "a checkpoint" : "the store");
  fmt::print(stderr, "{} unknowns, {} step{}, {} on {}; {}\n", report.state.size() / (complex ? 2 : 1), report.steps,
             report.steps == 1 ? "" : "s",
             report.solver == "direct" ? "solved directly" : fmt::format("{} products", report.products),
             report.backend, format_duration(report.seconds));
  return 0;
}

}  // namespace

Command krylov_command() {
  const auto request = std::make_shared<KrylovRequest>();
  OptionTable table = grouped(
      {{"System",
        {{"--structure", "J.mtx", "The skew matrix, as Matrix Market, .npy or .npz", &request->structure},
         {"--energy", "Q.mtx", "The symmetric positive definite matrix [the identity]", &request->energy},
         {"--stiffness", "K.mtx", "Instead: M q'' + K q = 0, whose state is q and then q'", &request->stiffness},
         {"--mass", "M.mtx", "With --stiffness [the identity]", &request->mass},
         {"--hamiltonian", "H.mtx", "Instead: psi' = -i H psi, for a Hermitian H", &request->hamiltonian},
         {"--initial", "y0.mtx", "Such a file, or a plain column or row of numbers", &request->initial},
         {"--chain", "N", "Instead: a chain of N masses and springs, from the first unit vector", &request->chain},
         {"--final", "y.mtx|.npy", "Write the last state", &request->final}}}});
  add_run_options(table, option_table(request->options), request->output, request->plot, request->size);
  return {"krylov", "A large linear Poisson system y' = J Q y, with its energy kept",
          "  skewflow krylov --chain 5000 --time 1 --step 0.1 --order 4 --observe 1,2\n"
          "  skewflow krylov --structure J.mtx --energy Q.mtx --initial y0.mtx --time 5 --final y.mtx\n"
          "  skewflow krylov --stiffness K.mtx --mass M.mtx --initial y0.npy --time 1 --step 0.01 --order 4\n"
          "  skewflow krylov --hamiltonian H.npz --initial psi.npy --time 10 --step 1 --observe 1",
          table, [request] { return run_krylov(*request); }};
}

}  // namespace skewflow::cli
