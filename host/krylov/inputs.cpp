#include "host/krylov/inputs.hpp"

#include "host/base/checks.hpp"
#include "host/io/number_table.hpp"
#include "host/krylov/setup.hpp"
#include "host/krylov/systems.hpp"
#include "host/model/syntax.hpp"

namespace skewflow {
namespace {

const std::optional<Operator>& stiffness_of(const PoissonSystem& system) {
  return OperatorAccess::data(system.structure).stiffness;
}

/// The matrix must have the size of the system's own, or `other_size`.
void check_fit(const PoissonSystem& system, const ComplexOperator& matrix, const std::string& role,
               std::int64_t other_size = 0) {
  const std::string& name = OperatorAccess::data(matrix.real).name;
  const std::string subject = fmt::format("{}{}the {}", name, name.empty() ? "" : ": ", role);
  if (is_function(matrix.real) || (matrix.imaginary && is_function(*matrix.imaginary)))
    throw bad_input("{} must be a matrix, not a function", subject);
  if (matrix.imaginary && !is_complex(system.structure))
    throw bad_input("{} is complex, which it may be only with --hamiltonian", subject);
  const std::int64_t size = whole_size(matrix.real);
  if (matrix.imaginary && whole_size(*matrix.imaginary) != size) throw bad_input("{} has parts of two sizes", subject);
  if (size != given_rows(system) && size != other_size)
    throw bad_input("{0} is {1} x {1}, but the {2} is {3} x {3}", subject, size, given_name(system),
                    given_rows(system));
}

void check_force(const PoissonSystem& system, const std::vector<double>& force, std::size_t number) {
  const double parts = is_complex(system.structure) ? 2 : 1;
  if (std::ssize(force) != system.structure.size() / (stiffness_of(system) ? 2 : 1)) {
    throw bad_input("--force: vector {0} has {1} entries, but the {2} is {3} x {3}", number,
                    static_cast<double>(force.size()) / parts, given_name(system), given_rows(system));
  }
  const auto bad = std::ranges::find_if_not(force, [](double entry) { return std::isfinite(entry); });
  if (bad != force.end())
    throw bad_input("--force: entry {} of vector {} is not finite",
                    std::floor(static_cast<double>(bad - force.begin()) / parts) + 1, number);
}

Splines splines_of(const KrylovInputs& given) {
  refuse_if(!given.table.empty() && given.drive.empty() && given.force.empty(), "--table",
            "only the expressions of --drive and --force call a table");
  Splines splines;
  for (const auto& [name, samples] : given.table) {
    const Syntax syntax = parse_expression(Snippet::from_argument("--table", name));
    if (syntax.kind != Syntax::Kind::name || syntax.text != name) syntax.fail("a table needs a plain name");
    splines[name] = std::make_shared<Spline>(samples.arguments, samples.values, "--table " + name);
  }
  return splines;
}

}  // namespace

std::int64_t given_rows(const PoissonSystem& system) {
  return whole_size(system.structure) / (stiffness_of(system) || is_complex(system.structure) ? 2 : 1);
}

std::string given_name(const PoissonSystem& system) {
  return stiffness_of(system) ? "stiffness K" : is_complex(system.structure) ? "Hamiltonian H" : "structure J";
}

SystemInputs::SystemInputs(const PoissonSystem& system, const KrylovInputs& given) {
  const bool complex = is_complex(system.structure);
  const Splines splines = splines_of(given);
  refuse_if(!given.drive.empty() && stiffness_of(system), "--drive",
            "it adds to H or J, and a structure has neither; a load is a --force");
  for (const auto& [matrix, expression] : given.drive) {
    check_fit(system, matrix, "drive");
    complex ? check_hermitian(matrix, "drive") : check_structure(matrix.real, "drive");
    drives.push_back(complex ? acting_on_pairs(matrix, true) : matrix.real);
    signals.emplace_back(Snippet::from_argument("--drive", expression), splines);
  }
  for (const auto& [vector, expression] : given.force) {
    check_force(system, vector, forces.size() + 1);
    forces.emplace_back(vector);
    signals.emplace_back(Snippet::from_argument("--force", expression), splines);
  }
  for (const ComplexOperator& matrix : given.expect)
    check_fit(system, matrix, "matrix of --expect", stiffness_of(system) ? whole_size(system.structure) : 0);
  if (!given.damping) return;
  check_fit(system, *given.damping, "damping");
  if (complex) check_hermitian(*given.damping, "damping");
  if (!given.damping->imaginary) check_damping(given.damping->real);
  damping = complex ? acting_on_pairs(*given.damping, false) : given.damping->real;
  if (given.damping->imaginary) check_damping(*damping);
}

Expectations::Expectations(const PoissonSystem& system, const std::vector<ComplexOperator>& matrices,
                           VectorSpace& space, Ranks* ranks)
    : space_(space), image_(matrices.empty() ? nullptr : space.allocate(1)) {
  int number = 0;
  for (const ComplexOperator& matrix : matrices) {
    const auto add = [&](const Operator& acting, std::string_view suffix) {
      matrices_.push_back(space.add_matrix(acting));
      names_.push_back(fmt::format("expect_{}{}", number, suffix));
    };
    ++number;
    if (!is_complex(system.structure)) {
      add(whole_size(matrix.real) < whole_size(system.structure) ? from_blocks({{matrix.real}}) : matrix.real, "");
    } else if (Division(matrix.real, ranks).sum(is_hermitian(matrix) ? 0.0 : 1.0) == 0) {
      add(acting_on_pairs(matrix, false), "");
    } else {
      add(acting_on_pairs(matrix, false), "_re");
      add(acting_on_pairs(matrix, true), "_im");
    }
  }
}

void Expectations::append(const HeldState& state, std::vector<double>& row) {
  for (const int matrix : matrices_) {
    space_.evaluate({{{matrix, 1, state.vector}}}, image_.get());
    row.push_back(
        std::ldexp(state.scale * state.scale * space_.inner_product(state.vector, image_.get()), 2 * state.exponent));
  }
}

KrylovInputs::Samples read_samples_file(const std::filesystem::path& path) {
  Samples samples = read_function_table(path);
  return {std::move(samples.arguments), std::move(samples.values)};
}

}  // namespace skewflow
