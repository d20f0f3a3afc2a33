#include "host/model/scope.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "host/base/text.hpp"
#include "host/model/limits.hpp"

namespace skewflow {
namespace {

constexpr int max_depth = 2000;
constexpr long max_work = 10'000'000;
constexpr double max_index = 1e9;

bool is_infinite_or_nan(Term term) { return !std::isfinite(term.value().value_or(0)); }

}  // namespace

std::vector<Entry> Scope::expand(const TomlNode* table, const Bindings& outer) {
  if (table == nullptr) return {};
  return expand_entries(
      *table, [this](const Syntax& syntax, const Bindings& bindings) { return index(syntax, bindings); }, {}, outer);
}

std::string Scope::wrapped_name(const Entry& entry) {
  const auto family = families_.find(entry.base);
  if (family == families_.end() || family->second.low.size() != entry.indices.size()) return entry.name();
  return Entry::member_name(entry.base, family->second.wrapped(entry.indices));
}

void Scope::declare(Role role, const Entry& entry) {
  const std::string name = entry.name();
  if (entry.base == "t" || entry.base == "pi")
    entry.key->fail("'{}' is taken: it means {}", entry.base, entry.base == "t" ? "the time" : "3.14159...");
  if (has_length_ && entry.base == "dt")
    entry.key->fail("'dt' is taken: it means the length of a part of the splitting");
  const bool plain = entry.indices.empty();
  if (symbols_.contains(name) || (plain ? families_.contains(name) : symbols_.contains(entry.base)))
    entry.key->fail("'{}' is already defined", symbols_.contains(name) ? name : entry.base);
  if (!plain) extend_family(entry);
  Symbol& symbol =
      symbols_.emplace(name, Symbol{role, entry, role == Role::parameter ? parameters_ : variables_}).first->second;
  declared_.push_back(&symbol);
  if (role == Role::parameter) ++parameters_;
  if (role == Role::variable) ++variables_;
}

void Scope::extend_family(const Entry& entry) {
  Extent& extent = families_.try_emplace(entry.base, Extent{entry.indices, entry.indices}).first->second;
  if (extent.low.size() != entry.indices.size())
    entry.key->fail("'{}' has {} indices elsewhere", entry.base, extent.low.size());
  for (std::size_t k = 0; k < entry.indices.size(); ++k) {
    extent.low[k] = std::min(extent.low[k], entry.indices[k]);
    extent.high[k] = std::max(extent.high[k], entry.indices[k]);
  }
}

long Scope::Extent::position(const std::vector<long>& indices) const {
  long flat = 0;
  for (std::size_t k = 0; k < low.size(); ++k) flat = flat * (high[k] - low[k] + 1) + indices[k] - low[k];
  return flat;
}

std::vector<long> Scope::Extent::wrapped(std::vector<long> indices) const {
  for (std::size_t k = 0; k < indices.size(); ++k) {
    const long count = high[k] - low[k] + 1;
    indices[k] = low[k] + ((indices[k] - low[k]) % count + count) % count;
  }
  return indices;
}

/// Whether it uses only numbers, indices and sizes.
bool Scope::is_fixed(const Syntax& syntax, const Bindings& bindings) const {
  if (syntax.kind == Syntax::Kind::element || syntax.kind == Syntax::Kind::range) return false;
  if (syntax.kind == Syntax::Kind::call && (!is_built_in(syntax.text) || defined_.contains(syntax.text))) return false;
  if (syntax.kind != Syntax::Kind::name)
    return std::ranges::all_of(syntax.children, [&](const Syntax& child) { return is_fixed(child, bindings); });
  const auto found = symbols_.find(syntax.text);
  return std::ranges::count(bindings, syntax.text, &Bindings::value_type::first) > 0 || syntax.text == "pi" ||
         (found != symbols_.end() && found->second.role == Role::size);
}

std::vector<std::string> Scope::declare_parameters(const TomlNode* table, const Overrides& changed, bool& drops_zeros) {
  const bool allowed = std::exchange(drops_zeros, false);
  if (table == nullptr) return {};
  const std::vector<Entry> entries = expand_entries(
      *table, [this](const Syntax& syntax, const Bindings& bindings) { return index(syntax, bindings); }, changed);
  std::vector<std::string> names;
  for (auto first = entries.begin(), end = first; first != entries.end(); first = end) {
    end = std::find_if(first, entries.end(), [&](const Entry& entry) { return entry.base != first->base; });
    const std::span family(first, end);
    const bool from_file = std::ranges::any_of(family, &Entry::omits_zeros);
    bool sparse = from_file ||
                  (allowed && std::ssize(family) >= fewest_sparse_members && !changed.families.contains(first->base));
    if (sparse) {
      for (const Entry& entry : family) extend_family(entry);
      Extent& extent = families_.at(first->base);
      double volume = 1;
      for (std::size_t k = 0; k < extent.low.size(); ++k)
        volume *= static_cast<double>(extent.high[k] - extent.low[k] + 1);
      // In a family with gaps, a member that is missing must stay an error.
      sparse = from_file ? volume < 1e18 : volume == static_cast<double>(family.size());
      if (sparse) extent.present.emplace();
    }
    for (const Entry& entry : family) {
      names.push_back(entry.name());
      // The first is declared in any case, so that a clash of names is noticed.
      if (sparse && &entry != family.data() && is_fixed(*entry.value, entry.bindings) &&
          !changed.names.contains(lower_case(names.back())) && lower_real(*entry.value, entry.bindings).is(0)) {
        drops_zeros = drops_zeros || !from_file;
        continue;
      }
      declare(Role::parameter, entry);
      if (sparse) families_.at(entry.base).present->insert(families_.at(entry.base).position(entry.indices));
    }
  }
  return names;
}

bool Scope::defines(const std::string& name, Term term) const {
  const auto found = symbols_.find(name);
  return found != symbols_.end() && found->second.role == Role::definition && found->second.value[0] &&
         found->second.value[0]->re == term;
}

void Scope::make_variables_complex() {
  for (Symbol* symbol : declared_) {
    if (symbol->role == Role::definition) symbol->value = {};
    if (symbol->role != Role::variable) continue;
    symbol->complex = true;
    symbol->position *= 2;
  }
}

void Scope::declare_length(const TomlNode& splitting) {
  if (symbols_.contains("dt") || families_.contains("dt"))
    splitting.key.origin.fail("in a splitting 'dt' is the length of a part: give your own 'dt' another name");
  has_length_ = true;
}

void Scope::declare_size(const Entry& entry, std::optional<long> value) {
  const Value size = graph_.constant(static_cast<double>(value ? *value : index(*entry.value, entry.bindings)));
  declare(Role::size, entry);
  declared_.back()->value = {size, size};
}

Value Scope::lower(const Syntax& syntax, const Bindings& bindings, When when) {
  if (++depth_ > max_depth) syntax.fail("definitions are nested deeper than the limit of {}", max_depth);
  if (++work_ > max_work) syntax.fail("the model expands to more than the limit of {} terms", max_work);
  const Value value = translate(syntax, bindings, when);
  if (is_infinite_or_nan(value.re) || is_infinite_or_nan(value.im)) {
    syntax.fail(syntax.kind == Syntax::Kind::call && functions_.contains(syntax.text)
                    ? "this lies beyond the ends of the table"
                    : "this is not a finite number");
  }
  if (!is_linear_in_noise(value.re) || !is_linear_in_noise(value.im))
    syntax.fail("white noise must enter linearly: it may be multiplied by terms without noise, and added");
  --depth_;
  return value;
}

bool Scope::is_linear_in_noise(Term term) {
  const auto is_known = [&](Term part) { return !part.depends_on(uses::noise) || linear_in_noise_.contains(part.id); };
  return is_known(term) || std::ranges::all_of(reachable({term}, is_known), [&](Term part) {
           if (is_known(part)) return true;
           linear_in_noise_.insert(part.id);
           const auto has_noise = [&](int i) { return part.argument(i).depends_on(uses::noise); };
           const Op op = part.node().op;
           return op == Op::noise || op == Op::add || op == Op::subtract || op == Op::negate ||
                  (op == Op::multiply && !(has_noise(0) && has_noise(1))) || (op == Op::divide && !has_noise(1)) ||
                  ((op == Op::choose || op == Op::near_zero) && !has_noise(0));
         });
}

Term Scope::lower_observable(const Syntax& syntax, const Bindings& bindings) {
  const Term term = lower_real(syntax, bindings);
  if (term.depends_on(uses::noise)) syntax.fail("this has white noise in it, which has no value at a single time");
  return term;
}

Term Scope::declare_sample(const Entry& entry) {
  declare(Role::parameter, {"#sample", {}, {}, entry.key, std::make_shared<Syntax>()});
  return graph_.leaf(Op::parameter, parameters_ - 1);
}

void Scope::declare_noise(const Entry& entry, Term noise) {
  declare(Role::noise, entry);
  declared_.back()->value[0] = noise;
}

Term Scope::lower_real(const Syntax& syntax, const Bindings& bindings) {
  const Term term = real_term(lower(syntax, bindings), syntax);
  if (term.depends_on(uses::length)) syntax.fail("only the parts of [splitting] may depend on dt");
  return term;
}

long Scope::index(const Syntax& syntax, const Bindings& bindings) {
  // The usual case, of which a large network has millions.
  for (auto binding = bindings.rbegin(); syntax.kind == Syntax::Kind::name && binding != bindings.rend(); ++binding) {
    if (binding->first == syntax.text) return binding->second;
  }
  const auto value = lower_real(syntax, bindings).value();
  if (!value) syntax.fail("an index or size may use numbers, other indices and the names in [sizes] only");
  if (*value != std::floor(*value) || std::abs(*value) > max_index)
    syntax.fail("an index or size must be a whole number up to 1e9, not {}", *value);
  return static_cast<long>(*value);
}

Value Scope::translate(const Syntax& syntax, const Bindings& bindings, When when) {
  switch (syntax.kind) {
    case Syntax::Kind::number:
      return graph_.constant(syntax.value);
    case Syntax::Kind::imaginary:
      return {graph_.constant(0), graph_.constant(syntax.value)};
    case Syntax::Kind::name:
      return lower_name(syntax, bindings, when);
    case Syntax::Kind::element:
      return lower_element(syntax, bindings, when);
    case Syntax::Kind::call:
      return lower_call(syntax, bindings, when);
    case Syntax::Kind::range:
      syntax.fail("a range belongs in a key, or at the front of sum(...)");
    case Syntax::Kind::chain:
      break;
  }
  const bool is_product = syntax.text[0] == '*' || syntax.text[0] == '/';
  if (is_product && has_dropped_factor(syntax, bindings)) return graph_.constant(0);
  Value left = lower(syntax.children[0], bindings, when);
  for (std::size_t i = 0; i < syntax.text.size(); ++i) {
    const Value right = lower(syntax.children[i + 1], bindings, when);
    const char op = syntax.text[i];
    if (op == '/' && right.re.is(0) && right.is_real()) syntax.children[i + 1].fail("division by zero");
    left = op == '+' ? left + right : op == '-' ? left - right : op == '*' ? left * right : left / right;
  }
  return is_product && left.is_real() ? with_limits(left.re) : left;
}

Value Scope::lower_name(const Syntax& syntax, const Bindings& bindings, When when) {
  for (auto binding = bindings.rbegin(); binding != bindings.rend(); ++binding) {
    if (binding->first == syntax.text) return graph_.constant(static_cast<double>(binding->second));
  }
  if (const auto found = arguments_.find(syntax.text); found != arguments_.end()) return found->second;
  if (const auto found = symbols_.find(syntax.text); found != symbols_.end())
    return value_of(found->second, syntax, when);
  if (syntax.text == "t") return graph_.leaf(Op::time);
  if (syntax.text == "dt" && has_length_ && when == When::running) return graph_.leaf(Op::length);
  if (means_pi(syntax.text)) return graph_.constant(std::numbers::pi);
  if (functions_.contains(syntax.text) || defined_.contains(syntax.text))
    syntax.fail("'{0}' is a function: write {0}(...)", syntax.text);
  if (families_.contains(syntax.text)) syntax.fail("'{0}' is a family: write {0}[...]", syntax.text);
  for (Symbol* symbol : ignores_case_ ? declared_ : std::vector<Symbol*>{}) {
    if (lower_case(symbol->entry.name()) == lower_case(syntax.text)) return value_of(*symbol, syntax, when);
  }
  unknown_name(syntax, bindings);
}

std::vector<long> Scope::wrapped_indices(const Syntax& syntax, const Extent& extent, const Bindings& bindings) {
  if (extent.low.size() != syntax.children.size())
    syntax.fail("'{}' takes {} indices, not {}", syntax.text, extent.low.size(), syntax.children.size());
  std::vector<long> indices(extent.low.size());
  for (std::size_t k = 0; k < indices.size(); ++k) indices[k] = index(syntax.children[k], bindings);
  return extent.wrapped(std::move(indices));
}

/// Then the other factors need not be built.
bool Scope::has_dropped_factor(const Syntax& product, const Bindings& bindings) {
  for (std::size_t k = 0; k < product.children.size(); ++k) {
    const Syntax& factor = product.children[k];
    if (factor.kind != Syntax::Kind::element || (k > 0 && product.text[k - 1] == '/')) continue;
    const auto family = families_.find(factor.text);
    if (family == families_.end() || !family->second.present) continue;
    const Extent& extent = family->second;
    if (!extent.present->contains(extent.position(wrapped_indices(factor, extent, bindings)))) return true;
  }
  return false;
}

Value Scope::lower_element(const Syntax& syntax, const Bindings& bindings, When when) {
  if (symbols_.contains(syntax.text)) syntax.fail("'{}' is not a family, and takes no index", syntax.text);
  if (!families_.contains(syntax.text)) unknown_name(syntax, bindings);
  const Extent& extent = families_.at(syntax.text);
  const std::vector<long> indices = wrapped_indices(syntax, extent, bindings);
  if (extent.present && !extent.present->contains(extent.position(indices))) return graph_.constant(0);
  const auto found = symbols_.find(Entry::member_name(syntax.text, indices));
  if (found == symbols_.end()) syntax.fail("{}[{}] is not defined", syntax.text, fmt::join(indices, ","));
  return value_of(found->second, syntax, when);
}

Value Scope::lower_call(const Syntax& syntax, const Bindings& bindings, When when) {
  if (const auto found = functions_.find(syntax.text); found != functions_.end()) {
    if (syntax.children.size() != 1) syntax.fail("'{}' takes 1 argument, not {}", syntax.text, syntax.children.size());
    return found->second(real_term(lower(syntax.children[0], bindings, when), syntax.children[0]));
  }
  if (const auto found = defined_.find(syntax.text); found != defined_.end())
    return call_defined(found->second, syntax, bindings, when);
  if (reads_the_past(syntax)) return lower_delay(syntax, bindings, when);
  if (syntax.text == "delay") syntax.fail("'delay' takes a quantity and a time, as in delay(x, tau)");
  if (!is_built_in(syntax.text)) unknown_function(syntax);
  if (syntax.text == "sum") {
    if (syntax.children.size() < 2 || syntax.children.size() > 9)
      syntax.fail("'sum' takes one to eight ranges and a term, as in sum(j in 1..N, x[j])");
    return lower_sum(syntax, 0, bindings, when);
  }
  if (syntax.text == "rate") return lower_rate(syntax, bindings, when);
  std::vector<Value> arguments;
  for (const Syntax& child : syntax.children) {
    arguments.push_back(lower(child, bindings, when));
    // The branch not taken may make no sense for this index, as in if(i == j, 0, 1/(i - j)).
    if (syntax.text == "if" && syntax.children.size() == 3 && arguments[0].re.value() && arguments[0].is_real())
      return lower(syntax.children[arguments[0].re.is(0) ? 2 : 1], bindings, when);
  }
  return call_function(syntax, arguments);
}

Value Scope::lower_rate(const Syntax& syntax, const Bindings& bindings, When when) {
  if (!rate_ || when == When::starting) syntax.fail("'rate' follows from the equations, so it belongs under [outputs]");
  if (syntax.children.size() != 1) syntax.fail("'rate' takes 1 argument, not {}", syntax.children.size());
  const Value value = lower(syntax.children[0], bindings, when);
  if (value.re.depends_on(uses::delayed) || value.im.depends_on(uses::delayed))
    syntax.fail("the derivative of a delayed value is not built");
  ++rates_;
  return {rate_(value.re), rate_(value.im)};
}

Value Scope::lower_sum(const Syntax& syntax, std::size_t range, Bindings bindings, When when) {
  const Syntax& child = syntax.children[range];
  if (child.kind != Syntax::Kind::range) child.fail("expected a range, as in j in 1..N");
  const long low = index(child.children[0], bindings);
  const long high = index(child.children[1], bindings);
  bindings.emplace_back(child.text, low);
  const bool innermost = range + 2 == syntax.children.size();
  const auto links = innermost ? support_of(syntax.children.back(), bindings, low, high) : std::nullopt;
  if (!links && high - low >= max_work) child.fail("a sum may have at most {} terms", max_work);
  Value total = graph_.constant(0);
  for (long k = 0; k < (links ? std::ssize(*links) : high - low + 1); ++k) {
    bindings.back().second = links ? (*links)[k] : low + k;
    const Value addend =
        innermost ? lower(syntax.children.back(), bindings, when) : lower_sum(syntax, range + 1, bindings, when);
    if (!addend.re.is(0) || !addend.is_real()) total = total + addend;
  }
  return total;
}

Value Scope::value_of(Symbol& symbol, const Syntax& use, When when) {
  if (when == When::starting && symbol.role == Role::variable) {
    const auto parameter = std::ranges::find(open_, Role::parameter, &Symbol::role);
    if (parameter != open_.end()) {
      use.fail("the parameter '{}' cannot depend on the variable '{}': put it under [define]",
               (*parameter)->entry.name(), symbol.entry.name());
    }
  }
  if (when == When::starting && symbol.role == Role::noise)
    use.fail("an initial value or a parameter cannot have noise in it; --random draws those");
  std::optional<Value>& known = symbol.value[static_cast<int>(when)];
  if (known) return *known;
  if (when == When::running && symbol.role == Role::parameter) return graph_.leaf(Op::parameter, symbol.position);
  if (when == When::running && symbol.role == Role::variable) {
    return {graph_.leaf(Op::state, symbol.position),
            symbol.complex ? graph_.leaf(Op::state, symbol.position + 1) : graph_.constant(0)};
  }

  if (symbol.in_progress) {
    std::string cycle;
    for (auto link = std::ranges::find(open_, &symbol); link != open_.end(); ++link)
      cycle += (*link)->entry.name() + " -> ";
    use.fail("circular definition: {}{}", printable(cycle), symbol.entry.name());
  }
  symbol.in_progress = true;
  open_.push_back(&symbol);
  // A definition means the same wherever it is used.
  Arguments hidden = std::exchange(arguments_, {});
  known = symbol.role == Role::definition ? lower(*symbol.entry.value, symbol.entry.bindings, when)
                                          : starting_value(symbol);
  arguments_ = std::move(hidden);
  open_.pop_back();
  symbol.in_progress = false;
  return *known;
}

Value Scope::starting_value(Symbol& symbol) {
  const Syntax& syntax = *symbol.entry.value;
  const Value from_file = lower(syntax, symbol.entry.bindings, When::starting);
  if (!symbol.complex) real_term(from_file, syntax);
  if (symbol.role == Role::parameter && from_file.re.depends_on(uses::time))
    syntax.fail("the parameter '{}' cannot depend on t: put it under [define]", symbol.entry.name());
  symbol.from_file = from_file;
  // A plain number is passed at run time too, so that editing it needs no new kernel.
  const auto resolved = [&](Term part, int offset) {
    const Term given =
        graph_.leaf(Op::given, (symbol.role == Role::variable ? parameters_ : 0) + symbol.position + offset);
    return part.value() ? given : apply(Op::given_or, given, part);
  };
  return {resolved(from_file.re, 0), symbol.complex ? resolved(from_file.im, 1) : graph_.constant(0)};
}

std::vector<Input> Scope::inputs() {
  std::vector<Input> inputs;
  for (const Role role : {Role::parameter, Role::variable}) {
    for (Symbol* symbol : declared_) {
      if (symbol->role != role) continue;
      const Value value = value_of(*symbol, *symbol->entry.key, When::starting);
      const std::string name = symbol->entry.name();
      inputs.push_back({symbol->complex ? name + "_re" : name, symbol->from_file->re.value(), value.re});
      if (!symbol->complex && !symbol->entry.indices.empty()) inputs.back().family = symbol->entry.base;
      if (symbol->complex) inputs.push_back({name + "_im", symbol->from_file->im.value(), value.im});
    }
  }
  return inputs;
}

void Scope::check_unused() {
  // One member stands for its family: others may be meaningless on purpose, like a body's distance from itself.
  std::set<const Syntax*> checked;
  for (const Symbol* symbol : declared_) {
    if (symbol->value[0] || symbol->value[1]) checked.insert(symbol->entry.value.get());
  }
  for (Symbol* symbol : declared_) {
    if (checked.insert(symbol->entry.value.get()).second) value_of(*symbol, *symbol->entry.key, When::running);
  }
  for (const auto& [name, function] : defined_) {
    std::vector<std::string> arguments;
    std::ranges::transform(function.key.children, std::back_inserter(arguments), &Syntax::text);
    check_names(function.body, arguments);
  }
}

void Scope::unknown_name(const Syntax& syntax, const Bindings& bindings) const {
  std::set<std::string> names{"pi"};
  for (const Symbol* symbol : declared_) names.insert(symbol->entry.base);
  names.erase("#sample");
  for (const auto& binding : bindings) names.insert(binding.first);
  for (const auto& argument : arguments_) names.insert(argument.first);
  syntax.fail("unknown name '{}'{}", printable(syntax.text), suggestion(syntax.text, {names.begin(), names.end()}));
}

double evaluate_constant(const Snippet& snippet) {
  Graph graph;
  const Syntax syntax = parse_expression(snippet);
  const auto value = Scope(graph).lower_real(syntax).value();
  if (!value) syntax.fail("this must be a constant");
  return *value;
}

}  // namespace skewflow
