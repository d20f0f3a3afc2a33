#include "host/xppaut/ode_file.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/files.hpp"
#include "host/base/text.hpp"
#include "host/io/toml_file.hpp"

namespace skewflow::xppaut {
namespace {

using Role = Symbol::Role;
constexpr std::size_t nowhere = std::string_view::npos;

/// Takes the text up to the first of these characters off the front of `rest`.
std::string_view take(std::string_view& rest, const char* ends = " \t") {
  const std::string_view part = rest.substr(0, rest.find_first_of(ends));
  rest = trim(rest.substr(part.size()));
  return part;
}

/// The number at the start of the text, or 0, as C's atof reads it.
double leading_number(std::string_view text) {
  constexpr std::size_t longest = 400;
  text = text.substr(0, std::min(text.find_first_not_of("0123456789+-.eE"), longest));
  for (; !text.empty(); text.remove_suffix(1)) {
    if (const std::optional<double> number = parse_number(text)) return *number;
  }
  return 0;
}

std::string without_blanks(std::string_view text) {
  std::string result(text);
  std::erase_if(result, [](char c) { return c == ' ' || c == '\t'; });
  return result;
}

class Declarer {
 public:
  explicit Declarer(OdeFile& file) : file_(file) {}

  void read(const Statement& statement) {
    statement_ = statement;
    const std::string_view text = statement.text();
    const std::string word = statement.command();
    const std::string_view rest = trim(text.substr(word.size()));
    const auto is = [&](const char* start) { return word.starts_with(start); };
    if (text.starts_with('@')) return options(text.substr(1));
    if (word.empty()) return equation();
    // XPPAUT knows a command by its first letter or two.
    if (is("p") || is("n")) return constants(rest, is("p") ? Role::parameter : Role::number);
    if (is("i")) return initial_values(rest);
    if (is("au")) return auxiliary(rest);
    if (is("w")) return wieners(rest);
    if (is("ta")) return tables_.push_back(statement);
    if (is("g")) return global(rest);
    if (is("ma")) refuse("Markov variables");
    if (is("v")) refuse("Volterra integrals");
    if (is("so")) refuse("algebraic equations");
    if (is("sp")) refuse("'special' sums");
    if (is("ex")) refuse("'export' and libraries");
    if (!is("b") && !is("se") && !is("on")) warn("this is no equation and no command that is used, so it is skipped");
  }

  void finish() {
    for (const Statement& statement : tables_) table(statement_ = statement);
    for (Start& start : starts_) {
      Symbol& variable = file_.named(start.name);
      if (variable.role != Role::variable) start.name.fail("'{}' has no equation, so it has no start", variable.name);
      variable.initial = std::move(start.value);
      if (start.history) variable.history = std::move(start.history);
    }
    if (file_.find("heav") == nullptr) helper("heav", "x", "x>=0");
    file_.nonzero = &helper("nonzero", "x", "x+1e-30");
    file_.remainder = &helper("xpp_mod", "x,y", "if((x<0)&(y<0))then(y-mod(-x,abs(y)))else(mod(x,abs(y)))");
  }

 private:
  struct Start {
    Syntax name;
    Syntax value;
    std::optional<Syntax> history;
  };

  [[noreturn]] void refuse(std::string_view what) const {
    statement_.fail(statement_.text(), fmt::format("{} are not supported", what));
  }
  void warn(std::string_view message) { file_.remarks.warn(statement_.snippet->origin, message); }

  Syntax mark(std::string_view part) const {
    return {Syntax::Kind::name, std::string(part), 0, {}, statement_.snippet, statement_.offset_of(part), part.size()};
  }
  Syntax formula(std::string_view part) { return parse_formula(statement_, part, file_.remarks); }

  Syntax name(std::string_view part) const {
    if (part.empty() || leading_word(part) != part || part.find_first_of("0123456789.") == 0)
      statement_.fail(part, "expected a name");
    return mark(part);
  }

  Symbol& declare(Role role, std::string_view part, Syntax body) {
    const Syntax key = name(part);
    const std::string word = lower_case(part);
    if (word == "t" || word == "pi" || word == "if" || word == "sum" || word == "not")
      key.fail("'{}' is a word of XPPAUT's own", part);
    if (file_.find(part) != nullptr) key.fail("'{}' is already defined; names ignore case", part);
    return file_.declare({role, key.text, std::move(body)});
  }

  double number(std::string_view text) {
    const double value = leading_number(text);
    if (!text.empty() && !parse_number(text))
      warn(fmt::format("XPPAUT reads only a number here, so '{}' means {}", printable(text), value));
    return value;
  }

  /// Gives `use` the name and the value of each entry. They are parted by commas or blanks.
  void for_each_entry(std::string_view rest, const auto& use) {
    for (rest = trim(rest); !rest.empty();) {
      const std::string_view key = take(rest, " \t,;=");
      std::string_view value = rest.substr(0, 0);
      if (rest.starts_with('=')) {
        rest = trim(rest.substr(1));
        value = take(rest, " \t,;");
      }
      if (!key.empty()) use(key, value);
      if (rest.find_first_of(",;") == 0) rest = trim(rest.substr(1));
    }
  }

  /// XPPAUT 6 takes a blank for the end of an entry, which no author can have meant.
  void warn_of_blanks(std::string_view key, std::string_view value) {
    if (!value.empty() && value.data() != key.data() + key.size() + 1)
      warn("blanks around '=' are accepted here, but XPPAUT 6 does not read this value");
  }

  void constants(std::string_view list, Role role) {
    for_each_entry(list, [&](std::string_view key, std::string_view value) {
      if (value.empty() && leading_word(key) != key) return;  // XPPAUT lets a remark pass for parameters.
      if (key.data()[key.size()] == '=') warn_of_blanks(key, value);
      declare(role, key, number_at(mark(key), number(value)));
    });
  }

  void initial_values(std::string_view list) {
    for_each_entry(list, [&](std::string_view key, std::string_view value) {
      if (key.ends_with("(0)")) key.remove_suffix(3);
      starts_.push_back({name(key), number_at(mark(key), number(value)), {}});
    });
  }

  void wieners(std::string_view list) {
    for_each_entry(list, [&](std::string_view key, std::string_view) { declare(Role::wiener, key, mark(key)); });
  }

  void options(std::string_view list) {
    for_each_entry(list, [&](std::string_view key, std::string_view value) {
      const std::string word = lower_case(key);
      const std::array<std::pair<const char*, double*>, 5> numbers{{{"total", &file_.total},
                                                                    {"trans", &file_.transient},
                                                                    {"t0", &file_.start},
                                                                    {"dt", &file_.step},
                                                                    {"delay", &file_.longest_delay}}};
      const auto* known = std::ranges::find_if(numbers, [&](const auto& each) { return word.starts_with(each.first); });
      if (value.empty() || word.starts_with("dtm") || (known == numbers.end() && !word.starts_with("meth"))) return;
      if (key.data()[-1] == '@') warn("XPPAUT may not have read the first option, since no blank follows '@'");
      warn_of_blanks(key, value);
      if (known != numbers.end()) return static_cast<void>(*known->second = number(value));
      const std::string letter = lower_case(value.substr(0, 1));
      file_.is_map = iterates_ || letter == "d" || letter == "0";
      if (!file_.is_map && letter.find_first_of("emragvbqsc582y") != 0)
        warn("XPPAUT does not know this method, and would take the equations for a map; here they are a flow");
    });
  }

  /// The two sides of the first '='.
  std::pair<std::string_view, std::string_view> sides(std::string_view text) const {
    const std::size_t equals = text.find('=');
    if (equals == nowhere) statement_.fail(text, "expected an equation, with '='");
    return {trim(text.substr(0, equals)), trim(text.substr(equals + 1))};
  }

  void auxiliary(std::string_view text) {
    const auto [left, right] = sides(text);
    file_.auxiliaries.push_back({mark(left), formula(right)});
  }

  void equation() {
    if (statement_.text().find('=') == nowhere) return warn("this is no equation and no command, so it is skipped");
    const auto [left, right] = sides(statement_.text());
    if (left == "0") refuse("algebraic equations");
    if (left.starts_with('!')) return static_cast<void>(declare(Role::parameter, trim(left.substr(1)), formula(right)));
    const std::string_view word = leading_word(left);
    const std::string form = lower_case(without_blanks(left.substr(word.size())));
    if (left.find_first_of(" \t") == word.size())
      warn("XPPAUT may have skipped this line, for the blank after its name");
    if (form.empty()) {
      declare(Role::fixed, word, formula(right));
    } else if (form == "'" || form == "(t+1)") {
      declare(Role::variable, word, formula(right));
      if (form != "'") file_.is_map = iterates_ = true;
    } else if (form == "/dt" && lower_case(word).starts_with('d')) {
      declare(Role::variable, word.substr(1), formula(right));
    } else if (form == "(0)") {
      start(word, right);
    } else if (!word.empty() && form.starts_with('(') && form.ends_with(')')) {
      const std::string_view list = left.substr(left.find('(') + 1, left.size() - left.find('(') - 2);
      Symbol& function = declare(Role::function, word, formula(right));
      for (const std::string_view each : split(list, ',')) function.arguments.push_back(name(trim(each)).text);
    } else {
      statement_.fail(left, "expected x', dx/dt, x(t+1), x(0), a name or a function before '='");
    }
  }

  /// Only in an array is the formula the initial value. Otherwise it is the past alone.
  void start(std::string_view word, std::string_view text) {
    const Syntax history = formula(text);
    const Syntax value = statement_.is_of_array ? history : number_at(history, leading_number(without_blanks(text)));
    starts_.push_back({name(word), value, history});
  }

  void global(std::string_view rest) {
    const std::string_view sign = take(rest, " \t{(");
    const double direction = parse_number(sign).value_or(2);
    if (direction != 0 && std::abs(direction) != 1) statement_.fail(sign, "expected the direction: 1, -1 or 0");
    const std::size_t open = rest.rfind('{');
    if (open == nowhere || rest.find('}', open) == nowhere)
      statement_.fail(rest, "expected a condition, and then the new values in braces, as in x-1 {x=0}");
    std::string_view condition = trim(rest.substr(0, open));
    if (condition.starts_with('{') && condition.ends_with('}')) condition = condition.substr(1, condition.size() - 2);
    Global event{static_cast<int>(direction), formula(condition), {}};
    for (const std::string_view each : split(rest.substr(open + 1, rest.find('}', open) - open - 1), ';')) {
      if (trim(each).empty()) continue;
      const auto [left, right] = sides(each);
      const std::string word = lower_case(left);
      if (word == "arret") {
        event.stops = leading_number(right) > 0;
        if (!parse_number(right)) statement_.fail(right, "'arret' is supported only with a number");
      } else if (word != "out_put" && word != "no_interp") {
        event.assignments.push_back({name(left), formula(right)});
      }
    }
    file_.globals.push_back(std::move(event));
  }

  /// A function in XPPAUT's language, whose faults point to the present statement.
  Symbol& helper(const std::string& wanted, std::string_view arguments, const std::string& body) {
    const Statement own{std::make_shared<Snippet>(Snippet{body, statement_.snippet->origin})};
    Symbol& function =
        file_.declare({Role::function, file_.unused(wanted), parse_formula(own, own.text(), file_.remarks)});
    for (const std::string_view argument : split(arguments, ',')) function.arguments.emplace_back(argument);
    function.is_helper = true;
    return function;
  }

  /// Tables are linear between their points, and go on straight beyond their ends.
  void table(const Statement& statement) {
    std::string_view rest = statement.text();
    take(rest);
    const std::string_view word = take(rest, " \t%");
    Symbol& function = declare(Role::function, word, {});
    const std::string body = rest.starts_with('%') ? formula_table(word, trim(rest.substr(1))) : file_table(word, rest);
    const Statement own{std::make_shared<Snippet>(Snippet{body, statement.snippet->origin})};
    function.formula = parse_formula(own, own.text(), file_.remarks);
    function.arguments = {"t"};
  }

  void check_table(double count, double low, double high) const {
    if (count < 2 || count > 1e9 || !(high > low) || !std::isfinite(high - low))
      statement_.fail(statement_.text(), "a table needs at least 2 points, and a first argument below its last");
  }

  /// It stays a formula, so that it follows its parameters in a sweep.
  std::string formula_table(std::string_view word, std::string_view rest) {
    const double count = std::floor(number(take(rest)));
    const double low = number(take(rest));
    const double high = number(take(rest));
    check_table(count, low, high);
    const double width = (high - low) / (count - 1);
    const std::string exact = file_.unused(fmt::format("{}_formula", word));
    file_.declare({Role::function, exact, formula(rest), {"t"}, true});
    const std::string piece = helper(fmt::format("{}_piece", word), "t,k",
                                     fmt::format("(k+1-t)*{0}({1}+k*{2})+(t-k)*{0}({1}+(k+1)*{2})", exact, low, width))
                                  .name;
    return fmt::format("{0}((t-{1})/{2},min(max(flr((t-{1})/{2}),0),{3}))", piece, low, width, count - 2);
  }

  std::string file_table(std::string_view word, std::string_view file_name) {
    const std::filesystem::path path =
        std::filesystem::path(statement_.snippet->origin.source->name).parent_path() / file_name;
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(path, ignored))
      statement_.fail(file_name, fmt::format("there is no file {}", printable(path.string())));
    const std::string text = decode(read_file(path, max_toml_bytes), file_.remarks.files.emplace_back(path.string()));
    Symbol rows{Role::table, file_.unused(fmt::format("{}_rows", word)), mark(word), {"t"}};
    rows.holds = text.starts_with('i');
    std::vector<double> numbers;
    for (std::string_view line : split(std::string_view(text).substr(rows.holds ? 1 : 0), '\n')) {
      line = trim(line);
      if (line.empty()) continue;
      const std::optional<double> value = parse_number(take(line));
      if (!value || (numbers.size() >= 3 && static_cast<double>(numbers.size()) >= numbers[0] + 3)) break;
      numbers.push_back(*value);
    }
    if (numbers.size() < 3 || static_cast<double>(numbers.size()) != numbers[0] + 3) {
      statement_.fail(file_name, fmt::format("this file must have a line each for the count, the first and the last "
                                             "argument, and each value, but its numbers end after {}",
                                             numbers.size()));
    }
    check_table(numbers[0], rows.low = numbers[1], rows.high = numbers[2]);
    rows.values.assign(numbers.begin() + 3, numbers.end());
    const double width = (rows.high - rows.low) / (numbers[0] - 1);
    return fmt::format("{}(t)+{}*min(t-{},0)+{}*max(t-{},0)", file_.declare(rows).name,
                       (numbers[4] - numbers[3]) / width, rows.low, (numbers.back() - numbers.end()[-2]) / width,
                       rows.high);
  }

  OdeFile& file_;
  Statement statement_;
  std::vector<Statement> tables_;  ///< Read last, when the names for their helpers are known to be free.
  std::vector<Start> starts_;
  bool iterates_ = false;
};

}  // namespace

OdeFile::OdeFile(const std::string& bytes, const std::string& name) {
  Declarer declarer(*this);
  for (const Statement& statement : read_statements(bytes, name, remarks)) declarer.read(statement);
  if (std::ranges::count(symbols, Role::variable, &Symbol::role) == 0)
    throw bad_input("{}: there is no equation such as x'=-x before 'done'", name);
  declarer.finish();
}

Symbol* OdeFile::find(std::string_view name) const {
  const auto found = keys.find(lower_case(name));
  return found == keys.end() ? nullptr : found->second;
}

Symbol& OdeFile::named(const Syntax& name) const {
  if (Symbol* symbol = find(name.text)) return *symbol;
  const auto is_it = [&](const Assignment& each) { return lower_case(each.target.text) == lower_case(name.text); };
  if (std::ranges::any_of(auxiliaries, is_it)) name.fail("'{}' is an aux, which formulas cannot use", name.text);
  std::vector<std::string> names;
  for (const Symbol& symbol : symbols) {
    if (!symbol.is_helper) names.push_back(symbol.name);
  }
  name.fail("unknown {} '{}'{}", name.kind == Syntax::Kind::call ? "function" : "name", printable(name.text),
            suggestion(name.text, names));
}

Symbol& OdeFile::declare(Symbol symbol) {
  Symbol& added = symbols.emplace_back(std::move(symbol));
  keys.emplace(lower_case(added.name), &added);
  return added;
}

std::string OdeFile::unused(std::string name) const {
  while (find(name) != nullptr) name += '_';
  return name;
}

}  // namespace skewflow::xppaut
