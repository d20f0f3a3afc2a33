// Calls of the model's own names: its functions, its tables, and its variables at an earlier time.

#include <algorithm>
#include <utility>

#include "host/base/text.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/scope.hpp"

namespace skewflow {
namespace {

/// The term with the time, and every variable in it, that much earlier.
Term earlier(Term term, Term delay) {
  if (delay.is(0)) return term;
  return rewrite({term}, [&](Term old, Term rebuilt) {
    const Op op = old.node().op;
    if (op == Op::delayed) return apply(Op::delayed, old.argument(0), old.argument(1) + delay);
    return op == Op::time ? old - delay : op == Op::state ? apply(Op::delayed, old, delay) : rebuilt;
  })[0];
}

}  // namespace

TomlNode Scope::declare_functions(const TomlNode& definitions) {
  TomlNode others = definitions;
  others.children.clear();
  for (const TomlNode& node : definitions.entries()) {
    Syntax key = parse_expression(node.key);
    if (key.kind != Syntax::Kind::call || key.offset != 0 || !node.key.text.starts_with(key.text + "(")) {
      others.children.push_back(node);
      continue;
    }
    for (const Syntax& argument : key.children) {
      if (argument.kind != Syntax::Kind::name) argument.fail("an argument must be a name, as in \"gate(v, half)\"");
      if (std::ranges::count(key.children, argument.text, &Syntax::text) > 1)
        argument.fail("two arguments are called '{}'", argument.text);
    }
    if (key.text == "sum" || key.text == "if") key.fail("'{}' is a part of the language, and no function", key.text);
    if (functions_.contains(key.text) || defined_.contains(key.text)) key.fail("'{}' is already defined", key.text);
    const std::string name = key.text;
    defined_.emplace(name, DefinedFunction{std::move(key), parse_expression(node.expression())});
  }
  return others;
}

Value Scope::call_defined(DefinedFunction& function, const Syntax& call, const Bindings& bindings, When when) {
  const std::vector<Syntax>& names = function.key.children;
  if (call.children.size() != names.size())
    call.fail("'{}' takes {} argument{}, not {}", call.text, names.size(), names.size() == 1 ? "" : "s",
              call.children.size());
  Arguments own;
  for (std::size_t k = 0; k < names.size(); ++k) own.emplace(names[k].text, lower(call.children[k], bindings, when));
  if (std::exchange(function.in_progress, true)) call.fail("'{}' calls itself, and would never end", call.text);
  std::swap(own, arguments_);
  const Value value = lower(function.body, {}, when);
  std::swap(own, arguments_);
  function.in_progress = false;
  return value;
}

/// Without arguments it cannot be built, but a misspelt name still shows.
void Scope::check_names(const Syntax& syntax, std::vector<std::string> known) const {
  for (const Syntax& child : syntax.children) {
    if (child.kind == Syntax::Kind::range) known.push_back(child.text);
  }
  const std::string& name = syntax.text;
  const bool is_known = std::ranges::count(known, name) > 0 || symbols_.contains(name) || families_.contains(name);
  if ((syntax.kind == Syntax::Kind::name || syntax.kind == Syntax::Kind::element) && !is_known && name != "t" &&
      !means_pi(name) && !(has_length_ && name == "dt"))
    unknown_name(syntax, {});
  if (syntax.kind == Syntax::Kind::call && !is_known && !defined_.contains(name) && !functions_.contains(name) &&
      !is_built_in(name))
    unknown_function(syntax);
  for (const Syntax& child : syntax.children) check_names(child, known);
}

void Scope::unknown_function(const Syntax& call) const {
  std::vector<std::string> names = built_in_names();
  for (const auto& entry : functions_) names.push_back(entry.first);
  for (const auto& entry : defined_) names.push_back(entry.first);
  const bool is_value = symbols_.contains(call.text) || arguments_.contains(call.text);
  call.fail("unknown function '{}'{}", printable(call.text),
            is_value ? " (a product needs '*')" : suggestion(call.text, names));
}

/// The functions of the first releases win over a variable. Later ones reserve no name.
bool Scope::reads_the_past(const Syntax& call) const {
  if (call.text == earlier_element || (call.text == "delay" && call.children.size() == 2)) return true;
  if (is_built_in(call.text) && call.text != "sech" && call.text != "erfc" && call.text != "delay") return false;
  const auto found = symbols_.find(call.text);
  const bool varies =
      found != symbols_.end() && (found->second.role == Role::variable || found->second.role == Role::definition ||
                                  found->second.role == Role::noise);
  return call.children.size() == 1 && (varies || arguments_.contains(call.text));
}

Value Scope::lower_delay(const Syntax& call, const Bindings& bindings, When when) {
  const bool takes_delay = call.text == "delay" && call.children.size() == 2;
  const Syntax& moment = call.children.back();
  const Term given = real_term(lower(moment, bindings, when), moment);
  const Term t = graph_.leaf(Op::time);
  if (!takes_delay && !given.depends_on(uses::time)) {
    if (call.text == earlier_element) moment.fail("expected t less a delay, as in x[i](t - tau); a product needs '*'");
    unknown_function(call);
  }
  const auto jumps = [](Term term) {
    return has_trait(term.node().op, trait::kink | trait::jump) && term.depends_on(uses::time);
  };
  const Term delay = takes_delay ? given : -replaced({given}, t, graph_.constant(0))[0];
  if (delay.depends_on(uses::state)) moment.fail("a delay must be constant, but this one depends on the state");
  const bool is_constant =
      !delay.depends_on(uses::varying) &&
      (takes_delay || (time_derivatives({given}, {})[0].is(1) && std::ranges::none_of(reachable({given}), jumps)));
  if (!is_constant) moment.fail("a delay must be constant, but this one depends on the time");
  if (delay.value().value_or(0) < 0) moment.fail("a delay cannot be negative: this would read the future");
  if (when == When::starting) call.fail("an initial value or a parameter cannot be delayed; [history] gives the past");
  if (!delay_objection_.empty()) call.fail(delay_objection_);
  if (whole_delays_ && delay.value() && *delay.value() != std::floor(*delay.value()))
    moment.fail("a map's delay counts iterations, so it cannot be {}", *delay.value());

  Syntax name{Syntax::Kind::name, call.text, 0, {}, call.snippet, call.offset, call.length};
  const int rates_before = rates_;
  const Value value = lower(call.children.size() == 2 ? call.children[0] : name, bindings, when);
  if (rates_ != rates_before) call.fail("a delayed derivative would make a neutral equation, which is not built");
  if (value.re.depends_on(uses::noise) || value.im.depends_on(uses::noise)) call.fail("white noise cannot be delayed");
  return {earlier(value.re, delay), earlier(value.im, delay)};
}

}  // namespace skewflow
