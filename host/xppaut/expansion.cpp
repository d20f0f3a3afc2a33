#include "host/xppaut/expansion.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/text.hpp"
#include "host/model/value.hpp"

namespace skewflow::xppaut {
namespace {

using SyntaxKind = Syntax::Kind;

/// XPPAUT's functions with their numbers of arguments. Those with 0 are not supported.
const std::map<std::string, std::size_t> arities{
    {"sin", 1},     {"cos", 1},     {"tan", 1},    {"asin", 1},   {"acos", 1},    {"atan", 1},     {"atan2", 2},
    {"sinh", 1},    {"cosh", 1},    {"tanh", 1},   {"exp", 1},    {"ln", 1},      {"log", 1},      {"log10", 1},
    {"sqrt", 1},    {"abs", 1},     {"sign", 1},   {"flr", 1},    {"ceil", 1},    {"min", 2},      {"max", 2},
    {"mod", 2},     {"erf", 1},     {"erfc", 1},   {"if", 3},     {"delay", 2},   {"del_shft", 3}, {"shift", 2},
    {"sum", 3},     {"ran", 1},     {"normal", 2}, {"lgamma", 0}, {"besselj", 0}, {"bessely", 0},  {"besseli", 0},
    {"poisson", 0}, {"hom_bcs", 0}, {"ishift", 0}};

void require_arguments(const Syntax& call, std::size_t count) {
  if (call.children.size() != count)
    call.fail("'{}' takes {} argument{}, not {}", call.text, count, count == 1 ? "" : "s", call.children.size());
}

bool is_operator(const Syntax& call) { return leading_word(call.text).empty(); }

bool has_exponential(const Syntax& syntax) {
  return syntax.text == "exp" || std::ranges::any_of(syntax.children, has_exponential);
}

double built_in_value(const Syntax& call, const std::vector<double>& arguments) {
  Graph graph;
  std::vector<Value> constants;
  for (const double x : arguments) {
    if (std::isnan(x)) return x;
    constants.emplace_back(graph.constant(x));
  }
  Syntax ours = node_at(call, call.kind, our_function(call.text));
  ours.children.assign(arguments.size(), number_at(call, 0));
  return call_function(ours, constants).re.value().value_or(NAN);
}

double table_value(const Symbol& table, double x) {
  const auto last = static_cast<double>(table.values.size() - 1);
  const double place = x > table.low ? std::min((x - table.low) / (table.high - table.low), 1.0) * last : 0;
  const auto k = static_cast<std::size_t>(place);
  const double share = place - static_cast<double>(k);
  return table.holds || share == 0 ? table.values[k] : std::lerp(table.values[k], table.values[k + 1], share);
}

}  // namespace

/// Holds each walk through the formulas to the limits of a model file.
class Expander::Visit {
 public:
  Visit(Expander& expander, const Syntax& syntax) : depth_(expander.depth_) {
    constexpr int max_depth = 2000;
    constexpr long max_work = 10'000'000;
    if (++depth_ > max_depth)
      syntax.fail("definitions are nested deeper than the limit of {}, as when a function calls itself", max_depth);
    if (++expander.work_ > max_work) syntax.fail("the model expands to more than the limit of {} terms", max_work);
  }
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;
  ~Visit() { --depth_; }

 private:
  int& depth_;
};

bool Reach::has(Symbol::Role role) const { return std::ranges::count(symbols, role, &Symbol::role) > 0; }

Expander::Expander(OdeFile& file) : file_(file) {
  using enum Symbol::Role;
  for (Symbol& symbol : file.symbols) {
    if (symbol.role == parameter || symbol.role == number) constants_.push_back(&symbol);
    if (symbol.role == variable || symbol.role == fixed) quantities_.push_back(&symbol);
    if (symbol.role == wiener) constants_.push_back(&symbol);
  }
  std::stable_partition(quantities_.begin(), quantities_.end(),
                        [](const Symbol* symbol) { return symbol->role == variable; });
}

Syntax Expander::expanded(const Syntax& formula, const Assigned& assigned) { return expand(formula, {{}, assigned}); }

Syntax& Expander::body(Symbol& symbol) {
  if (const auto known = bodies_.find(&symbol); known != bodies_.end()) return known->second;
  const Assigned none;
  Setting setting{{}, none};
  for (const std::string& argument : symbol.arguments) {
    if (!setting.arguments.emplace(lower_case(argument), node_at(symbol.formula, SyntaxKind::element, argument)).second)
      symbol.formula.fail("two arguments are called '{}'", argument);
  }
  return bodies_.emplace(&symbol, expand(symbol.formula, setting)).first->second;
}

Syntax& Expander::initial(Symbol& variable) {
  if (const auto known = initials_.find(&variable); known != initials_.end()) return known->second;
  return initials_.emplace(&variable, expanded(variable.initial.value_or(number_at(variable.formula, 0))))
      .first->second;
}

bool Expander::is_inlined(const Symbol& function) {
  const auto [known, is_new] = inlined_.try_emplace(&function, false);
  if (is_new) known->second = needs_inlining(function.formula);
  return known->second;
}

bool Expander::needs_inlining(const Syntax& syntax) {
  const Visit visit(*this, syntax);
  if (syntax.kind == SyntaxKind::call) {
    const Symbol* callee = file_.find(syntax.text);
    const std::array own{"sum", "shift", "del_shft", "delay", "ran", "normal"};
    if (callee != nullptr ? is_inlined(*callee) : std::ranges::count(own, lower_case(syntax.text)) > 0) return true;
  }
  return std::ranges::any_of(syntax.children, [&](const Syntax& child) { return needs_inlining(child); });
}

Syntax Expander::copy(const Syntax& syntax) {
  const Visit visit(*this, syntax);
  Syntax result = node_at(syntax, syntax.kind, syntax.text);
  result.value = syntax.value;
  for (const Syntax& child : syntax.children) result.children.push_back(copy(child));
  return result;
}

Syntax Expander::expand(const Syntax& syntax, const Setting& setting) {
  const Visit visit(*this, syntax);
  if (syntax.kind == SyntaxKind::number) return syntax;
  const std::string word = lower_case(syntax.text);
  if (syntax.kind == SyntaxKind::name) {
    if (const auto argument = setting.arguments.find(word); argument != setting.arguments.end())
      return copy(argument->second);
    if (word == "t" || word == "pi") return node_at(syntax, SyntaxKind::name, word);
    if (word == sum_index) syntax.fail("this is the index of a sum, and has no value outside one");
    return use(file_.named(syntax), syntax, setting.assigned);
  }
  if (word == "sum") return sum(syntax, setting);
  Syntax result = node_at(syntax, syntax.kind, syntax.text);
  for (const Syntax& child : syntax.children) result.children.push_back(expand(child, setting));
  if (is_operator(syntax)) return result;
  const Symbol* own = file_.find(word);
  const bool is_function = own != nullptr && !own->arguments.empty();
  if (!is_function && arities.contains(word)) return built_in(std::move(result), setting.assigned);
  return call(file_.named(syntax), std::move(result), setting.assigned);
}

bool Expander::reads(Symbol& symbol, const Assigned& assigned) {
  if (assigned.values.empty() || symbol.role == Symbol::Role::table) return false;
  return std::ranges::any_of(reach(body(symbol)).symbols,
                             [&](const Symbol* each) { return assigned.values.contains(each); });
}

Syntax Expander::use(Symbol& symbol, const Syntax& at, const Assigned& assigned) {
  if (!symbol.arguments.empty()) at.fail("'{0}' is a function: write {0}(...)", at.text);
  if (const auto given = assigned.values.find(&symbol); given != assigned.values.end()) return copy(given->second);
  if (symbol.role == Symbol::Role::fixed && assigned.reaches_fixed && reads(symbol, assigned))
    return expanded(symbol.formula, assigned);
  return node_at(at, SyntaxKind::name, symbol.name);
}

Syntax Expander::call(Symbol& function, Syntax call, const Assigned& assigned) {
  if (function.arguments.empty()) call.fail("'{}' is no function (a product needs '*')", call.text);
  require_arguments(call, function.arguments.size());
  call.text = function.name;
  if (!is_inlined(function) && !reads(function, assigned)) return call;
  Setting setting{{}, assigned};
  for (std::size_t k = 0; k < call.children.size(); ++k)
    setting.arguments.emplace(lower_case(function.arguments[k]), std::move(call.children[k]));
  const std::size_t symbols = file_.symbols.size();
  Syntax result = expand(function.formula, setting);
  if (function.is_helper && file_.symbols.size() > symbols) call.fail("tables of random numbers are not supported");
  return result;
}

Syntax Expander::built_in(Syntax call, const Assigned& assigned) {
  const std::string word = lower_case(call.text);
  if (arities.at(word) == 0) call.fail("the function '{}' is not supported", call.text);
  require_arguments(call, arities.at(word));
  std::vector<Syntax>& x = call.children;
  if (word == "shift") return shifted(x[0], std::move(x[1]), assigned);
  if (word == "del_shft") return delay(call, shifted(x[0], std::move(x[1]), assigned), std::move(x[2]));
  if (word == "delay") return delay(call, std::move(x[0]), std::move(x[1]));
  if (word == "ran") return node_at(call, SyntaxKind::chain, "*", std::move(x[0]), noise(call, true));
  if (word == "normal") {
    return node_at(call, SyntaxKind::chain, "+", std::move(x[0]),
                   node_at(call, SyntaxKind::chain, "*", std::move(x[1]), noise(call, false)));
  }
  call.text = word;
  // XPPAUT's differs from ours only for a negative divisor, and is defined by ours of an absolute value.
  if (word == "mod" && x[1].text != "abs" && (reach(x[1]).varies() || !(value(x[1]) > 0)))
    call.text = file_.remainder->name;
  return call;
}

long Expander::whole_constant(Syntax syntax, std::string_view what) {
  if (reach(syntax).varies()) syntax.fail("{} that changes along the orbit is not supported", what);
  freeze(syntax);
  const double number = value(syntax);
  if (!(std::abs(number) <= 1e9)) syntax.fail("{} cannot be {}", what, number);
  return static_cast<long>(number);
}

Syntax Expander::sum(const Syntax& call, const Setting& setting) {
  require_arguments(call, 3);
  const long first = whole_constant(expand(call.children[0], setting), "the limit of a sum");
  const long last = whole_constant(expand(call.children[1], setting), "the limit of a sum");
  Setting inner{{}, setting.assigned};
  for (const auto& [name, argument] : setting.arguments) inner.arguments.emplace(name, copy(argument));
  Syntax total = node_at(call, SyntaxKind::chain, "");
  for (long i = first; i <= last; ++i) {
    inner.arguments.insert_or_assign(std::string(sum_index), number_at(call, static_cast<double>(i)));
    total.children.push_back(expand(call.children[2], inner));
  }
  if (total.children.size() < 2) return total.children.empty() ? number_at(call, 0) : std::move(total.children[0]);
  total.text.assign(total.children.size() - 1, '+');
  return total;
}

Syntax Expander::shifted(const Syntax& name, Syntax offset, const Assigned& assigned) {
  const Symbol* origin = name.kind == SyntaxKind::name ? file_.find(name.text) : nullptr;
  const long distance = whole_constant(std::move(offset), "a shift");
  for (const std::vector<Symbol*>* row : {&quantities_, &constants_}) {
    const long place = std::ranges::find(*row, origin) - row->begin();
    if (place == std::ssize(*row)) continue;
    if (place + distance < 0 || place + distance >= std::ssize(*row))
      name.fail("a shift by {} from '{}' leads out of the model", distance, name.text);
    return use(*(*row)[place + distance], name, assigned);
  }
  name.fail("a shift starts from the name of a variable, a fixed quantity or a parameter");
}

Syntax Expander::delay(const Syntax& call, Syntax quantity, Syntax time) {
  if (file_.longest_delay <= 0)
    file_.remarks.warn(call.snippet->origin, "the delay counts here, but XPPAUT ignores it until '@ delay=' is set");
  for (const Symbol* symbol : reach(quantity).symbols) delayed.insert(symbol);
  return node_at(call, SyntaxKind::call, "delay", std::move(quantity), std::move(time));
}

Syntax Expander::noise(const Syntax& call, bool is_uniform) {
  if (!file_.is_map) call.fail("'{}' is supported only in a map; a flow takes its noise from 'wiener'", call.text);
  const std::string name = file_.unused(fmt::format("{}_{}", lower_case(call.text), file_.symbols.size()));
  const Symbol& symbol = file_.declare({Symbol::Role::wiener, name, node_at(call, SyntaxKind::name, name)});
  if (is_uniform) uniform.insert(&symbol);
  return symbol.formula;
}

void Expander::gather(const Syntax& syntax, bool is_outermost, Reach& found) {
  using enum Symbol::Role;
  const Visit visit(*this, syntax);
  for (const Syntax& child : syntax.children) gather(child, is_outermost, found);
  if (syntax.kind == SyntaxKind::element ? is_outermost : syntax.text == "t") found.has_time = true;
  Symbol* symbol = symbol_of(syntax);
  if (symbol == nullptr || !found.symbols.insert(symbol).second) return;
  if (symbol->role != variable && symbol->role != wiener && symbol->role != table) gather(body(*symbol), false, found);
}

Symbol* Expander::symbol_of(const Syntax& syntax) const {
  Symbol* symbol =
      syntax.kind == SyntaxKind::name || syntax.kind == SyntaxKind::call ? file_.find(syntax.text) : nullptr;
  // A parameter may have the name of a built-in function.
  return symbol != nullptr && symbol->arguments.empty() == syntax.children.empty() ? symbol : nullptr;
}

Reach Expander::reach(const Syntax& syntax) {
  Reach found;
  gather(syntax, true, found);
  return found;
}

void Expander::freeze(const Syntax& syntax) {
  for (Symbol* symbol : reach(syntax).symbols) {
    if (symbol->role == Symbol::Role::parameter) symbol->role = Symbol::Role::number;
  }
}

double Expander::value_of(Symbol& symbol, const Syntax& at) {
  if (symbol.role == Symbol::Role::wiener) return 0.5;
  const auto [known, is_new] = values_.try_emplace(&symbol);
  if (is_new) known->second = value(symbol.role == Symbol::Role::variable ? initial(symbol) : body(symbol));
  if (!known->second) at.fail("circular definition: '{}' depends on itself", symbol.name);
  return *known->second;
}

double Expander::value_of_chain(Syntax& chain, const std::map<std::string, double>& arguments) {
  double left = value(chain.children[0], arguments);
  for (std::size_t k = 1; k < chain.children.size(); ++k) {
    Syntax& operand = chain.children[k];
    const char op = chain.text[k - 1];
    double right = value(operand, arguments);
    if (op == '/' && right == 0) {
      // A rate such as u/(exp(u) - 1) takes its limit.
      if (left == 0 && has_exponential(operand)) continue;
      Syntax guarded = node_at(operand, SyntaxKind::call, file_.nonzero->name);
      guarded.children.push_back(std::move(operand));
      right = value(operand = std::move(guarded), arguments);
    }
    left = op == '+' ? left + right : op == '-' ? left - right : op == '*' ? left * right : left / right;
  }
  return left;
}

double Expander::value(Syntax& syntax, const std::map<std::string, double>& arguments) {
  const Visit visit(*this, syntax);
  if (syntax.kind == SyntaxKind::number) return syntax.value;
  if (syntax.kind == SyntaxKind::element) return arguments.at(syntax.text);
  if (syntax.kind == SyntaxKind::chain) return value_of_chain(syntax, arguments);
  Symbol* symbol = symbol_of(syntax);
  if (syntax.kind == SyntaxKind::name)
    return symbol != nullptr ? value_of(*symbol, syntax) : syntax.text == "t" ? file_.start : std::numbers::pi;
  if (syntax.text == "if") return value(syntax.children[value(syntax.children[0], arguments) != 0 ? 1 : 2], arguments);
  std::vector<double> x;
  for (Syntax& child : syntax.children) x.push_back(value(child, arguments));
  if (symbol == nullptr && syntax.text == "delay") {
    const Symbol* variable = symbol_of(syntax.children[0]);
    return variable != nullptr && variable->role == Symbol::Role::variable && !variable->history ? 0 : x[0];
  }
  if (symbol == nullptr) return built_in_value(syntax, x);
  if (symbol->role == Symbol::Role::table) return table_value(*symbol, x[0]);
  std::map<std::string, double> own;
  for (std::size_t k = 0; k < x.size(); ++k) own[symbol->arguments[k]] = x[k];
  return value(body(*symbol), own);
}

}  // namespace skewflow::xppaut
