#include "host/xppaut/formula.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/base/text.hpp"

namespace skewflow::xppaut {
namespace {

using enum Syntax::Kind;

constexpr std::array<std::string_view, 6> relations{"<=", ">=", "==", "!=", "<", ">"};

bool is_truth(const Syntax& syntax) {
  const bool is_product = syntax.kind == chain && syntax.text.find_first_not_of('*') == std::string::npos;
  return is_comparison(syntax) || (is_product && std::ranges::all_of(syntax.children, is_truth));
}

Syntax as_truth(Syntax syntax) {
  const Syntax zero = number_at(syntax, 0);
  return is_truth(syntax) ? std::move(syntax) : node_at(zero, call, "!=", std::move(syntax), zero);
}

/// XPPAUT has three levels, each of which groups from the left: + - |, then * / &, then ^ and the comparisons.
class FormulaParser {
 public:
  FormulaParser(const Statement& statement, std::string_view part, Remarks& remarks)
      : statement_(statement), rest_(trim(part)), remarks_(remarks) {}

  Syntax whole() {
    Syntax result = sum();
    accept(";");
    if (!rest_.empty()) unexpected("an operator");
    return result;
  }

 private:
  Syntax here() const { return {number, "", 0, {}, statement_.snippet, statement_.offset_of(rest_), 1}; }
  void skip(std::size_t count) { rest_ = trim(rest_.substr(count)); }

  bool accept(std::string_view symbol) {
    if (lower_case(rest_.substr(0, symbol.size())) != symbol) return false;
    skip(symbol.size());
    return true;
  }
  void expect(std::string_view symbol) {
    if (!accept(symbol)) unexpected(fmt::format("'{}'", symbol));
  }

  [[noreturn]] void unexpected(std::string_view expected) const {
    if (rest_.starts_with('[')) here().fail("an index is a number, or in an array j, j+N, j-N or j*N");
    std::size_t length = std::max<std::size_t>(leading_word(rest_).size(), 1);
    while (length < rest_.size() && is_continuation_byte(rest_[length])) ++length;
    here().fail("expected {}, found {}", expected,
                rest_.empty() ? "the end" : fmt::format("'{}'", printable(rest_.substr(0, length))));
  }

  void deepen() {
    if (++depth_ > max_nesting) here().fail("the expression is nested deeper than the limit of {}", max_nesting);
  }

  /// Its author may have meant x > a + b as it is meant elsewhere.
  Syntax in_arithmetic(Syntax operand, bool is_bare_comparison) {
    if (is_bare_comparison) {
      remarks_.warn(statement_.snippet->origin,
                    "in XPPAUT a comparison binds more tightly than arithmetic, so x > a + b means (x > a) + b, and "
                    "it is read so here; brackets give the usual meaning");
    }
    return operand;
  }

  Syntax level(std::string_view arithmetic, char logic, Syntax (FormulaParser::*operand)()) {
    const int depth = depth_;
    Syntax left = (this->*operand)();
    for (bool is_open = false; !rest_.empty();) {
      const char op = rest_[0];
      if (op != logic && arithmetic.find(op) == std::string_view::npos) break;
      const Syntax at = here();
      const bool left_is_bare = bare_comparison_;
      skip(1);
      Syntax right = (this->*operand)();
      if (op == logic) {
        deepen();
        left = op == '&' ? node_at(at, chain, "*", as_truth(std::move(left)), as_truth(std::move(right)))
                         : node_at(at, call, "if", std::move(left), number_at(at, 1), as_truth(std::move(right)));
      } else {
        if (!is_open) left = node_at(at, chain, "", std::move(left));
        left.text += op;
        left.children.push_back(in_arithmetic(std::move(right), left_is_bare || bare_comparison_));
      }
      is_open = op != logic;
      bare_comparison_ = false;
    }
    depth_ = depth;
    return left;
  }

  Syntax sum() { return level("+-", '|', &FormulaParser::product); }
  Syntax product() { return level("*/", '&', &FormulaParser::signed_power); }

  Syntax signed_power() {
    const int depth = depth_;
    deepen();
    const Syntax at = here();
    Syntax result;
    if (accept("+")) {
      result = signed_power();
    } else if (accept("-")) {
      result = signed_power();
      result = node_at(at, call, "-", in_arithmetic(std::move(result), bare_comparison_));
    } else if (lower_case(leading_word(rest_)) == "not") {
      skip(3);
      result = node_at(at, call, "==", signed_power(), number_at(at, 0));
      bare_comparison_ = false;
    } else {
      result = power();
    }
    depth_ = depth;
    return result;
  }

  Syntax power() {
    Syntax left = primary();
    for (bool is_bare = false;; deepen()) {
      const Syntax at = here();
      const auto* relation = std::ranges::find_if(relations, [&](std::string_view each) { return accept(each); });
      const bool compares = relation != relations.end();
      bare_comparison_ = is_bare;
      if (!compares && !accept("^") && !accept("**")) return left;
      left = in_arithmetic(std::move(left), is_bare && !compares);
      // XPPAUT refuses a sign here, so it can have its usual meaning.
      Syntax right = rest_.find_first_of("+-") == 0 ? signed_power() : primary();
      left = node_at(at, call, compares ? std::string(*relation) : "^", std::move(left), std::move(right));
      is_bare = compares;
    }
  }

  Syntax bracketed() {
    expect("(");
    Syntax inner = sum();
    expect(")");
    return inner;
  }

  Syntax literal() {
    Syntax node = here();
    const auto digits_from = [&](std::size_t k, const char* digits) {
      return std::min(rest_.find_first_not_of(digits, k), rest_.size());
    };
    node.length = digits_from(0, "0123456789.");
    if (lower_case(rest_.substr(node.length, 1)) == "e") {
      const std::size_t first = node.length + (rest_.find_first_of("+-", node.length) == node.length + 1 ? 2 : 1);
      if (const std::size_t end = digits_from(first, "0123456789"); end > first) node.length = end;
    }
    node.text = rest_.substr(0, node.length);
    const std::optional<double> value = parse_number(node.text);
    if (!value) node.fail("this is no number within the range of double precision");
    node.value = *value;
    skip(node.length);
    return node;
  }

  Syntax primary() {
    if (rest_.starts_with('(')) return bracketed();
    if (rest_.find_first_of("0123456789.") == 0) return literal();
    Syntax node = node_at(here(), name, std::string(leading_word(rest_)));
    node.length = node.text.size();
    if (accept(sum_index)) return node_at(node, name, std::string(sum_index));
    if (node.text.empty()) unexpected("a number, a name or '('");
    skip(node.length);
    const std::string word = lower_case(node.text);
    if (word == "int" && rest_.find_first_of("{[") == 0) node.fail("Volterra integrals are not supported");
    if (!accept("(")) return node;
    node.kind = call;
    do node.children.push_back(sum());
    while (accept(","));
    expect(")");
    for (const auto& [head, tail] : {std::pair{"if", "then"}, {"if", "else"}, {"sum", "of"}}) {
      if (word != head) continue;
      expect(tail);
      node.children.push_back(bracketed());
    }
    return node;
  }

  const Statement& statement_;
  std::string_view rest_;
  Remarks& remarks_;
  int depth_ = 0;
  bool bare_comparison_ = false;  ///< Whether the last operand was one, without brackets.
};

enum class Tightness { comparison, sum, product, sign, power, atom };

Tightness tightness(const Syntax& syntax) {
  if (syntax.kind == chain) return syntax.text.find_first_of("+-") == 0 ? Tightness::sum : Tightness::product;
  if (is_comparison(syntax)) return Tightness::comparison;
  return syntax.text.starts_with('-') ? Tightness::sign : syntax.text == "^" ? Tightness::power : Tightness::atom;
}

/// In brackets, unless it binds more tightly than `outer`.
std::string operand(const Syntax& syntax, Tightness outer) {
  return tightness(syntax) > outer ? spell(syntax) : "(" + spell(syntax) + ")";
}

}  // namespace

Syntax parse_formula(const Statement& statement, std::string_view part, Remarks& remarks) {
  return FormulaParser(statement, part, remarks).whole();
}

Syntax node_at(const Syntax& at, Syntax::Kind kind, std::string text) {
  return {kind, std::move(text), 0, {}, at.snippet, at.offset, at.length};
}

Syntax number_at(const Syntax& at, double value) {
  Syntax node = node_at(at, number, fmt::format("{}", value));
  node.value = value;
  return node;
}

bool is_comparison(const Syntax& syntax) {
  return syntax.kind == call && std::ranges::count(relations, syntax.text) > 0;
}

std::string spell(const Syntax& syntax) {
  const std::vector<Syntax>& parts = syntax.children;
  const Tightness own = tightness(syntax);
  if (parts.empty()) return syntax.text;
  if (own == Tightness::sign) return "-" + operand(parts[0], own);
  if (own == Tightness::power) return operand(parts[0], own) + "^" + operand(parts[1], own);
  if (own == Tightness::comparison)
    return fmt::format("{} {} {}", operand(parts[0], own), syntax.text, operand(parts[1], own));
  std::string text = own == Tightness::atom ? syntax.text + "(" + spell(parts[0]) : operand(parts[0], own);
  for (std::size_t k = 1; k < parts.size(); ++k) {
    if (own == Tightness::atom) {
      text += ", " + spell(parts[k]);
      continue;
    }
    text += own == Tightness::sum ? std::string{' ', syntax.text[k - 1], ' '} : std::string{syntax.text[k - 1]};
    text += operand(parts[k], tightness(parts[k]) == Tightness::sign ? Tightness::sign : own);
  }
  return own == Tightness::atom ? text + ")" : text;
}

}  // namespace skewflow::xppaut
