#include "host/xppaut/translation.hpp"

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/text.hpp"
#include "host/model/model_access.hpp"
#include "host/model/value.hpp"
#include "host/xppaut/expansion.hpp"

namespace skewflow::xppaut {
namespace {

/// `P.E.` and `Ca(mM)` become `P_E` and `Ca_mM`.
std::string as_identifier(std::string_view text) {
  std::string name;
  for (const unsigned char c : text) name += std::isalnum(c) != 0 ? static_cast<char>(c) : '_';
  if (!text.ends_with('_')) name.erase(name.find_last_not_of('_') + 1);
  return name.empty() || std::isdigit(static_cast<unsigned char>(name[0])) != 0 ? "aux_" + name : name;
}

class Translator {
 public:
  explicit Translator(OdeFile& file) : file_(file), expander_(file) {
    make_variables_of_targets();
    expand_definitions();
    for (const Assignment& each : file.auxiliaries) add_output(each);
    add_events();
    check_the_start();
    choose_names();
  }

  std::string write(std::vector<Place>& origins) {
    write_heading();
    write_table("parameters", Role::parameter, [&](Symbol& each) { return value_text(expander_.body(each)); });
    write_table("tables", Role::table, table_text);
    write_table("noise", Role::wiener, [&](Symbol& each) {
      return toml_string(!file_.is_map ? "white" : expander_.uniform.contains(&each) ? "uniform" : "normal");
    });
    write_definitions();
    title("state");
    for (Symbol* each : variables_) entry(names_.at(each), starts_.at(each));
    for (Symbol* each : variables_) {
      if (!expander_.delayed.contains(each)) continue;
      title("history");
      entry(names_.at(each), expander_.expanded(each->history.value_or(number_at(each->formula, 0))));
    }
    title("equations");
    for (Symbol* each : variables_) entry(names_.at(each), expander_.body(*each));
    for (const Assignment& each : outputs_) {
      title("outputs");
      entry(each.target.text, each.formula);
    }
    for (const Event& event : events_) write_event(event);
    write_defaults();
    origins = std::move(origins_);
    return std::move(text_);
  }

 private:
  using Role = Symbol::Role;

  struct Event {
    std::string name;
    Syntax when;
    Assigned assigned;
    bool stops = false;
  };

  void warn(const Syntax& at, std::string_view message) { file_.remarks.warn(at.snippet->origin, message); }

  /// Only a variable can be set by an event. Those that were parameters come last.
  void make_variables_of_targets() {
    for (Symbol& symbol : file_.symbols) {
      if (symbol.role == Role::variable) variables_.push_back(&symbol);
    }
    std::set<const Symbol*> former_parameters;
    for (const Global& global : file_.globals) {
      for (const Assignment& each : global.assignments) {
        Symbol& target = file_.named(each.target);
        if (target.role == Role::variable) continue;
        if (target.role != Role::parameter) each.target.fail("an event can set only a variable or a parameter");
        target.role = Role::variable;
        target.initial = target.formula;
        target.formula = file_.is_map ? each.target : number_at(target.formula, 0);
        variables_.push_back(&target);
        former_parameters.insert(&target);
      }
    }
    // What is derived from them changes with them.
    for (Symbol& symbol : file_.symbols) {
      if (symbol.role != Role::parameter) continue;
      const auto was_parameter = [&](const Symbol* each) { return former_parameters.contains(each); };
      if (std::ranges::any_of(expander_.reach(expander_.body(symbol)).symbols, was_parameter))
        symbol.role = Role::fixed;
    }
  }

  void expand_definitions() {
    // Random numbers add symbols meanwhile, which would spoil an iterator.
    for (std::size_t k = 0; k < file_.symbols.size(); ++k) {  // NOLINT(modernize-loop-convert)
      Symbol& symbol = file_.symbols[k];
      if (!has_body(symbol) || symbol.is_helper) continue;
      const Syntax& body = expander_.body(symbol);
      if (symbol.role == Role::fixed && file_.is_map) warn_of_later_quantities(body, symbol);
      if (symbol.role == Role::parameter && expander_.reach(body).has(Role::fixed))
        warn(body, "XPPAUT takes a fixed quantity for 0 in a derived parameter; here it has its value");
      settled_.insert(&symbol);
    }
  }

  bool has_body(const Symbol& symbol) {
    if (symbol.role == Role::function) return !expander_.is_inlined(symbol);
    return symbol.role != Role::wiener && symbol.role != Role::table;
  }

  void warn_of_later_quantities(const Syntax& body, const Symbol& own) {
    for (const Symbol* read : expander_.reach(body).symbols) {
      if (read->role == Role::fixed && read != &own && !settled_.contains(read))
        warn(body, "this reads a quantity that is defined later: XPPAUT takes its value from the last iteration");
    }
  }

  void add_output(const Assignment& auxiliary) {
    Syntax formula = expander_.expanded(auxiliary.formula);
    const bool has_noise = std::ranges::count(file_.symbols, Role::wiener, &Symbol::role) > 0;
    if (has_noise && !file_.is_map && expander_.reach(formula).has(Role::wiener))
      return warn(formula, "this aux is left out, since white noise has no value at a single time");
    outputs_.push_back({auxiliary.target, std::move(formula)});
  }

  void assign(const Global& global, Assigned& assigned) {
    for (const Assignment& each : global.assignments)
      assigned.values.insert_or_assign(&file_.named(each.target), expander_.expanded(each.formula, assigned));
  }

  void add_events() {
    Assigned at_start{{}, true};
    std::vector<const Global*> starting;
    for (std::size_t k = 0; k < file_.globals.size(); ++k) {
      const Global& global = file_.globals[k];
      Syntax condition = expander_.expanded(global.condition);
      const Reach reach = expander_.reach(condition);
      // `global 0 t` is XPPAUT's way to compute initial values.
      if (global.sign == 0 && !reach.has(Role::variable) && expander_.value(condition) == 0) {
        expander_.freeze(condition);
        starting.push_back(&global);
      } else if (reach.varies()) {
        add_event(global, condition, fmt::format("global_{}", k + 1));
      } else if (global.sign == 0) {
        expander_.freeze(condition);
      }
    }
    for (const Global* global : starting) {
      for (const Assignment& each : global->assignments) {
        Symbol& target = file_.named(each.target);
        at_start.values.emplace(&target, expander_.initial(target));
      }
    }
    for (const Global* global : starting) assign(*global, at_start);
    for (Symbol* each : variables_)
      starts_.emplace(each, at_start.values.contains(each) ? at_start.values.at(each) : expander_.initial(*each));
  }

  void add_event(const Global& global, const Syntax& condition, const std::string& name) {
    if (file_.is_map && !global.assignments.empty()) condition.fail("a 'global' that resets a map is not supported");
    if (global.assignments.empty() && !global.stops) return;
    if (global.sign == 0)
      warn(condition, "here this fires at each zero; XPPAUT fires it only where a step happens to end on one");
    if (is_comparison(condition)) warn(condition, "a comparison is never negative, so it never crosses 0");
    Assigned assigned;
    assign(global, assigned);
    // With equality in the condition, a start on the surface does not fire.
    for (const int sign : global.sign == 0 ? std::vector{1, -1} : std::vector{global.sign}) {
      events_.push_back(
          {global.sign != 0 ? name : name + (sign > 0 ? "_up" : "_down"),
           node_at(condition, Syntax::Kind::call, sign > 0 ? ">=" : "<=", condition, number_at(condition, 0)), assigned,
           global.stops});
    }
  }

  /// The evaluation also guards the divisors that are 0.
  void check_the_start() {
    for (Symbol* each : variables_) {
      expander_.value(expander_.body(*each));
      if (!each->history) continue;
      Syntax history = expander_.expanded(*each->history);
      const double first = expander_.value(expander_.initial(*each));
      const bool comes_from_it = each->initial->snippet == each->history->snippet;
      if (comes_from_it && expander_.value(history) != first)
        warn(history,
             fmt::format("XPPAUT reads only a number as the initial value, so '{}' starts at {}", each->name, first));
    }
    for (Assignment& each : outputs_) expander_.value(each.formula);
    for (Event& event : events_) expander_.value(event.when);
  }

  std::string fresh(std::string name, std::string_view suffix) {
    while (name == "t" || name == "pi" || !taken_.insert(name).second) name += std::exchange(suffix, "_");
    return name;
  }

  /// What users set or see keeps its name before what only the formulas use.
  void choose_names() {
    const auto choose = [&](bool inputs) {
      for (const Symbol& symbol : file_.symbols) {
        if ((symbol.role == Role::variable || symbol.role == Role::parameter) != inputs || names_.contains(&symbol))
          continue;
        const bool hides = !symbol.arguments.empty() && is_built_in(symbol.name);
        names_[&symbol] = fresh(as_identifier(symbol.name) + (hides ? "_" : ""), "_");
      }
    };
    choose(true);
    for (Assignment& each : outputs_) {
      const std::string wanted = as_identifier(each.target.text);
      each.target.text = fresh(wanted, "_aux");
      if (each.formula.kind == Syntax::Kind::name && each.formula.text == each.target.text)
        names_.emplace(file_.find(wanted), wanted);
    }
    choose(false);
  }

  void rename(Syntax& syntax) const {
    const Symbol* symbol = expander_.symbol_of(syntax);
    syntax.text = symbol != nullptr ? names_.at(symbol) : our_function(syntax.text);
    if (syntax.kind == Syntax::Kind::element) syntax.text = as_identifier(syntax.text);
    for (Syntax& child : syntax.children) rename(child);
  }

  std::string value_text(Syntax syntax) const {
    if (syntax.kind == Syntax::Kind::number) return fmt::format("{}", syntax.value);
    rename(syntax);
    return toml_string(spell(syntax));
  }

  static std::string table_text(const Symbol& table) {
    std::vector<double> x(table.values.size());
    for (std::size_t k = 0; k < x.size(); ++k)
      x[k] = std::lerp(table.low, table.high, static_cast<double>(k) / static_cast<double>(x.size() - 1));
    return fmt::format(R"({{ interpolation = "{}", outside = "hold", x = [{}], y = [{}] }})",
                       table.holds ? "hold" : "linear", fmt::join(x, ", "), fmt::join(table.values, ", "));
  }

  void line(const std::string& text, const Syntax* from = nullptr) {
    const Place& place = (from != nullptr ? *from : variables_[0]->formula).snippet->origin;
    text_ += text + '\n';
    origins_.push_back(place);
    if (text_.size() > max_toml_bytes)
      place.fail(fmt::format("written out, the model is larger than the limit of {} MB", max_toml_bytes >> 20U));
  }

  /// Does nothing if that table is open already.
  void title(const std::string& name, const Syntax* from = nullptr) {
    if (std::exchange(open_table_, name) == name) return;
    line("");
    line("[" + name + "]", from);
  }

  void entry(const std::string& key, const Syntax& value) { line(key + " = " + value_text(value), &value); }

  void write_heading() {
    for (const std::string& warning : file_.remarks.warnings) line("# " + printable(warning, 400));
    if (!file_.remarks.description.empty()) line("description = " + toml_string(file_.remarks.description));
    line(fmt::format("kind = \"{}\"", file_.is_map ? "map" : "flow"));
    // That is the limit of Euler's method, which XPPAUT's manual prescribes for noise.
    if (!file_.is_map && std::ranges::count(file_.symbols, Role::wiener, &Symbol::role) > 0) line("calculus = \"ito\"");
  }

  void write_table(const std::string& name, Role role, const auto& text_of) {
    for (Symbol& symbol : file_.symbols) {
      if (symbol.role != role) continue;
      title(name, &symbol.formula);
      line(names_.at(&symbol) + " = " + text_of(symbol), &symbol.formula);
    }
  }

  void write_definitions() {
    const std::set<Symbol*> used = used_symbols();
    for (Symbol& symbol : file_.symbols) {
      const bool is_definition =
          symbol.role == Role::number || symbol.role == Role::fixed || symbol.role == Role::function;
      if (!is_definition || !has_body(symbol) || (symbol.is_helper && !used.contains(&symbol))) continue;
      title("define");
      std::vector<std::string> arguments;
      std::ranges::transform(symbol.arguments, std::back_inserter(arguments), as_identifier);
      const std::string& name = names_.at(&symbol);
      entry(arguments.empty() ? name : fmt::format("\"{}({})\"", name, fmt::join(arguments, ", ")),
            expander_.body(symbol));
    }
  }

  std::set<Symbol*> used_symbols() {
    Syntax all = node_at(variables_[0]->formula, Syntax::Kind::chain, "");
    for (Symbol& symbol : file_.symbols) {
      if (has_body(symbol) && !symbol.is_helper) all.children.push_back(expander_.body(symbol));
      if (symbol.history) all.children.push_back(expander_.expanded(*symbol.history));
    }
    for (const auto& start : starts_) all.children.push_back(start.second);
    for (const Assignment& each : outputs_) all.children.push_back(each.formula);
    for (const Event& event : events_) {
      all.children.push_back(event.when);
      for (const auto& reset : event.assigned.values) all.children.push_back(reset.second);
    }
    return expander_.reach(all).symbols;
  }

  void write_event(const Event& event) {
    title("events." + event.name, &event.when);
    entry("when", event.when);
    std::vector<std::string> resets;
    for (const Symbol* each : variables_) {
      const auto reset = event.assigned.values.find(each);
      if (reset != event.assigned.values.end()) resets.push_back(names_.at(each) + " = " + value_text(reset->second));
    }
    if (!resets.empty()) line(fmt::format("set = {{ {} }}", fmt::join(resets, ", ")), &event.when);
    if (event.stops) line("stop = true");
  }

  void write_defaults() {
    const auto rounded = [&](double time) { return file_.is_map ? std::floor(time) : time; };
    const double total = rounded(std::abs(file_.total));
    const double transient = std::clamp(rounded(file_.transient), 0.0, total);
    title("defaults.integrate");
    if (file_.start != 0) line(fmt::format("start = {}", rounded(file_.start)));
    if (transient > 0) line(fmt::format("transient = {}", transient));
    line(fmt::format("time = {}", file_.step < 0 && !file_.is_map ? transient - total : total - transient));
  }

  OdeFile& file_;
  Expander expander_;
  std::vector<Symbol*> variables_;
  std::set<const Symbol*> settled_;
  std::map<const Symbol*, Syntax> starts_;
  std::vector<Assignment> outputs_;
  std::vector<Event> events_;
  std::map<const Symbol*, std::string> names_;
  std::set<std::string> taken_;
  std::string open_table_;
  std::string text_;
  std::vector<Place> origins_;
};

}  // namespace

bool is_ode_file(const std::filesystem::path& path) { return lower_case(path.extension().string()) == ".ode"; }

Model translate(const std::string& bytes, const std::string& name) {
  OdeFile file(bytes, name);
  Provenance provenance;
  std::string text = Translator(file).write(provenance.lines);
  provenance.warnings = std::move(file.remarks.warnings);
  provenance.files = std::move(file.remarks.files);
  return ModelAccess::parse(std::move(text), name, {}, std::move(provenance));
}

}  // namespace skewflow::xppaut
