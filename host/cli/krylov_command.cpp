#include <array>

#include <memory>

#include "host/base/checks.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/options/option.hpp"
#include "host/run/krylov_files.hpp"
#include "host/store/stored_result.hpp"

namespace skewflow::cli {
namespace {

struct KrylovRequest {
  KrylovFiles files;
  KrylovOptions options;
  std::optional<std::string> output;
  std::optional<std::string> plot;
  std::string size;
  std::optional<std::string> final;
};

void check_request(const KrylovRequest& request) {
  const KrylovFiles& given = request.files;
  const std::array systems{!given.structure.empty(), !given.stiffness.empty(), !given.hamiltonian.empty()};
  refuse_if(given.chain && (std::ranges::count(systems, true) > 0 || !given.energy.empty()), "--chain",
            "it brings its own structure and energy");
  if (!given.chain && (std::ranges::count(systems, true) != 1 || (given.initial.empty() && given.force.empty())))
    throw InputError(
        "krylov needs --initial and one of --structure, --stiffness and --hamiltonian; or else --chain N. With --force "
        "it may start from rest");
  refuse_if(!given.energy.empty() && given.structure.empty(), "--energy", "it belongs to --structure");
  refuse_if(!given.mass.empty() && given.stiffness.empty(), "--mass", "it belongs to --stiffness");
  refuse_if(request.options.save_states && request.options.output.empty(), "--save-states",
            "it needs a store, -o FILE.zarr");
  // The last state may replace the first, to go on from there.
  std::vector<std::string> files = given.paths();
  refuse_overwriting("--final", request.final, files);
  files.insert(files.end(), {given.initial, request.final.value_or("")});
  refuse_overwriting("-o", request.output, files);
  files.push_back(request.output.value_or(""));
  if (!request.options.residuals.empty()) refuse_overwriting("--residuals", request.options.residuals, files);
  refuse_if(request.final == "-" && request.output.value_or("-") == "-", "--final -",
            "the table goes to standard output too; give -o a file");
}

void print_summary(const KrylovReport& report, std::int64_t unknowns) {
  if (report.reused > 0)
    fmt::print(stderr, "{} steps came from {}\n", report.reused,
               report.reused < report.steps ? "a checkpoint" : "the store");
  fmt::print(stderr, "{} unknowns, {} step{}, {} on {}; {}\n", unknowns, report.steps, report.steps == 1 ? "" : "s",
             report.solver == "direct" ? "solved directly" : fmt::format("{} products", report.products),
             report.backend, format_duration(report.seconds));
}

int run_krylov(KrylovRequest& request) {
  if (request.output && names_a_store(*request.output)) request.options.output = *request.output;
  Ranks* ranks = join_ranks();
  std::optional<Console> console;
  std::optional<Silent> silent;
  std::optional<StateFile> final_file;
  all_or_none(ranks, [&] {
    check_request(request);
    if (ranks != nullptr && ranks->rank > 0) return static_cast<void>(silent.emplace());
    console.emplace(request.output, request.plot, PlotAxes{.size = request.size});
    if (request.final) final_file.emplace(*request.final);
  });
  const LoadedSystem loaded = load_system(request.files, ranks);
  const KrylovReport report = krylov(loaded.system, loaded.initial, request.options, loaded.inputs,
                                     console ? static_cast<Listener&>(*console) : *silent, ranks);
  if (request.final) write_final_state(loaded.system, report.state, final_file, ranks);
  if (console) console->close();
  if (ranks != nullptr) ranks->finish();
  if (console) print_summary(report, loaded.unknowns());
  return 0;
}

}  // namespace

Command krylov_command() {
  const auto request = std::make_shared<KrylovRequest>();
  const auto repeated = [](const char* name, const char* value, const char* help, std::vector<std::string>& list) {
    return Option{name,      value,
                  help,      [&list](const std::string& text) { list.push_back(text); },
                  any_value, Option::Role::repeated};
  };
  OptionTable table = grouped(
      {{"System",
        {{"--structure", "J.mtx", "The skew matrix, as Matrix Market, .npy or .npz", &request->files.structure},
         {"--energy", "Q.mtx", "The symmetric positive definite matrix [the identity]", &request->files.energy},
         {"--stiffness", "K.mtx", "Instead: M q'' + K q = 0, whose state is q and then q'", &request->files.stiffness},
         {"--mass", "M.mtx", "With --stiffness [the identity]", &request->files.mass},
         {"--hamiltonian", "H.mtx", "Instead: psi' = -i H psi, for a Hermitian H", &request->files.hamiltonian},
         {"--initial", "y0.mtx", "Such a file, or a plain column or row of numbers", &request->files.initial},
         {"--chain", "N", "Instead: a chain of N masses and springs, from the first unit vector",
          &request->files.chain},
         {"--final", "y.mtx|.npy", "Write the last state", &request->final}}},
       {"Drives and losses",
        {repeated("--drive", "FILE EXPR", "Add EXPR(t) times this matrix to H or J; may be repeated",
                  request->files.drive),
         repeated("--force", "FILE EXPR", "Add EXPR(t) times this vector to the right side; may be repeated",
                  request->files.force),
         {"--damping", "FILE", "R in y' = (J - R) Q y, or C in M q'' + C q' + K q = 0", &request->files.damping},
         repeated("--table", "NAME=FILE", "Two columns, which an EXPR calls as a cubic spline NAME(t)",
                  request->files.table),
         repeated("--expect", "FILE", "Add a column with y* A y for this matrix; may be repeated",
                  request->files.expect)}}});
  add_run_options(table, option_table(request->options), request->output, request->plot, request->size);
  return {"krylov", "A large linear Poisson system y' = J Q y, free, driven or damped",
          "  skewflow krylov --chain 5000 --time 1 --step 0.1 --order 4 --observe 1,2\n"
          "  skewflow krylov --structure J.mtx --energy Q.mtx --initial y0.mtx --time 5 --final y.mtx\n"
          "  skewflow krylov --stiffness K.mtx --mass M.mtx --initial y0.npy --time 1 --step 0.01 --order 4\n"
          "  skewflow krylov --hamiltonian H.npz --initial psi.npy --time 10 --step 1 --observe 1\n"
          "  skewflow krylov --hamiltonian H.npz --drive X.npz 'cos(2*t)' --initial psi.npy --expect X.npz\n"
          "  skewflow krylov --stiffness K.mtx --damping C.mtx --force b.npy 'sin(3*t)' --time 10 --step 1",
          table, [request] { return run_krylov(*request); }};
}

}  // namespace skewflow::cli
