#include "host/model/syntax.hpp"

#include <array>

#include "host/base/text.hpp"

namespace skewflow {
namespace {

struct Spelling {
  std::string_view typed;
  std::string_view meaning;
};

// Longer ones first. The typeset signs arrive with formulas pasted from papers.
constexpr std::array<Spelling, 25> symbols{{
    {"**", "^"},     {"<=", "<="},    {">=", ">="},     {"==", "=="},     {"!=", "!="},
    {"..", ".."},    {"+", "+"},      {"-", "-"},       {"*", "*"},       {"/", "/"},
    {"^", "^"},      {"<", "<"},      {">", ">"},       {"(", "("},       {")", ")"},
    {"[", "["},      {"]", "]"},      {",", ","},       {"\u2212", "-"},  {"\u00d7", "*"},
    {"\u00b7", "*"}, {"\u22c5", "*"}, {"\u2264", "<="}, {"\u2265", ">="}, {"\u2013", "-"},
}};

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_typeset(char c) { return static_cast<unsigned char>(c) == 0xe2; }
bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || static_cast<unsigned char>(c) >= 0x80;
}

class Parser {
 public:
  explicit Parser(Snippet snippet) : snippet_(std::make_shared<Snippet>(std::move(snippet))), text_(snippet_->text) {
    next();
  }

  Syntax whole() {
    Syntax result = comparison();
    if (token_.type != Type::end) unexpected("an operator");
    return result;
  }

 private:
  enum class Type { end, number, name, symbol };
  struct Token {
    Type type = Type::end;
    std::string_view text;
    std::size_t offset = 0;
  };

  char peek(std::size_t ahead = 0) const { return position_ + ahead < text_.size() ? text_[position_ + ahead] : '\0'; }

  const Spelling* symbol_ahead() const {
    for (const Spelling& symbol : symbols) {
      if (text_.substr(position_).starts_with(symbol.typed)) return &symbol;
    }
    return nullptr;
  }

  std::size_t blank_ahead() const {
    if (text_.substr(position_).starts_with("\u00a0")) return 2;
    return peek() == ' ' || peek() == '\t' || peek() == '\n' || peek() == '\r' ? 1 : 0;
  }

  void skip_number() {
    while (is_digit(peek())) ++position_;
    if (peek() == '.' && peek(1) != '.') ++position_;
    while (is_digit(peek())) ++position_;
    const std::size_t sign = peek(1) == '+' || peek(1) == '-' ? 1 : 0;
    if ((peek() == 'e' || peek() == 'E') && is_digit(peek(1 + sign))) position_ += 1 + sign;
    while (is_digit(peek())) ++position_;
    if ((peek() == 'i' || peek() == 'j') && !is_digit(peek(1)) && (!is_letter(peek(1)) || is_typeset(peek(1))))
      ++position_;
  }

  void next() {
    previous_end_ = position_;
    while (blank_ahead() > 0) position_ += blank_ahead();
    const std::size_t start = position_;
    Type type = Type::end;
    if (const Spelling* symbol = symbol_ahead()) {
      position_ += symbol->typed.size();
      token_ = {Type::symbol, symbol->meaning, start};
      return;
    }
    if (is_digit(peek()) || (peek() == '.' && is_digit(peek(1)))) {
      type = Type::number;
      skip_number();
    } else if (is_letter(peek())) {
      type = Type::name;
      while ((is_letter(peek()) || is_digit(peek())) && symbol_ahead() == nullptr && blank_ahead() == 0) ++position_;
    } else if (position_ < text_.size()) {
      snippet_->fail(start, 1, fmt::format("unexpected character '{}'", printable(text_.substr(start, 1))));
    }
    token_ = {type, text_.substr(start, position_ - start), start};
  }

  [[noreturn]] void unexpected(std::string_view expected) const {
    const std::string found = token_.type == Type::end ? "the end" : fmt::format("'{}'", printable(token_.text));
    const bool juxtaposed = expected == "an operator" && (token_.type != Type::symbol || token_.text == "(");
    snippet_->fail(token_.offset, position_ - token_.offset,
                   fmt::format("expected {}, found {}{}", expected, found, juxtaposed ? " (a product needs '*')" : ""));
  }

  bool at(std::string_view symbol) const { return token_.type == Type::symbol && token_.text == symbol; }
  bool accept(std::string_view symbol) {
    if (!at(symbol)) return false;
    next();
    return true;
  }
  void expect(std::string_view symbol) {
    if (!accept(symbol)) unexpected(fmt::format("'{}'", symbol));
  }

  template <class... Children>
  Syntax make(Syntax::Kind kind, std::string_view text, std::size_t start, Children... children) const {
    Syntax node{kind, std::string(text), 0, {}, snippet_, start, previous_end_ - start};
    (node.children.push_back(std::move(children)), ...);
    return node;
  }

  bool at_comparison() const { return at("<") || at("<=") || at(">") || at(">=") || at("==") || at("!="); }

  Syntax comparison() {
    const std::size_t start = token_.offset;
    Syntax left = sum();
    if (!at_comparison()) return left;
    const std::string_view relation = token_.text;
    next();
    Syntax right = sum();
    if (at_comparison()) snippet_->fail(token_.offset, 1, "comparisons do not chain: write (a < x)*(x < b)");
    return make(Syntax::Kind::call, relation, start, std::move(left), std::move(right));
  }

  Syntax chain(std::string_view one, std::string_view other, Syntax (Parser::*operand)()) {
    const std::size_t start = token_.offset;
    Syntax first = (this->*operand)();
    if (!at(one) && !at(other)) return first;
    Syntax node = make(Syntax::Kind::chain, "", start, std::move(first));
    while (at(one) || at(other)) {
      node.text += token_.text;
      next();
      node.children.push_back((this->*operand)());
    }
    node.length = previous_end_ - start;
    return node;
  }

  Syntax sum() { return chain("+", "-", &Parser::product); }
  Syntax product() { return chain("*", "/", &Parser::signed_power); }

  /// Every kind of nesting passes through here.
  Syntax signed_power() {
    const std::size_t start = token_.offset;
    if (++depth_ > max_nesting)
      snippet_->fail(start, 1, fmt::format("the expression is nested deeper than the limit of {}", max_nesting));
    Syntax node;
    if (accept("+")) {
      node = signed_power();
    } else if (accept("-")) {
      node = make(Syntax::Kind::call, "-", start, signed_power());
    } else {
      node = primary();
      if (accept("^")) node = make(Syntax::Kind::call, "^", start, std::move(node), signed_power());
    }
    --depth_;
    return node;
  }

  Syntax argument() {
    const std::size_t start = token_.offset;
    Syntax first = comparison();
    if (first.kind != Syntax::Kind::name || token_.type != Type::name || token_.text != "in") return first;
    next();
    Syntax low = sum();
    expect("..");
    return make(Syntax::Kind::range, first.text, start, std::move(low), sum());
  }

  Syntax number(const Token& token) const {
    const bool imaginary = token.text.ends_with('i') || token.text.ends_with('j');
    Syntax node = make(imaginary ? Syntax::Kind::imaginary : Syntax::Kind::number, "", token.offset);
    const auto value = parse_number(token.text.substr(0, token.text.size() - (imaginary ? 1 : 0)));
    if (!value) node.fail("this number is beyond the range of double precision");
    node.value = *value;
    return node;
  }

  Syntax primary() {
    const Token token = token_;
    if (accept("(")) {
      Syntax inner = comparison();
      expect(")");
      return inner;
    }
    if (token.type != Type::number && token.type != Type::name) unexpected("a number, a name or '('");
    next();
    if (token.type == Type::number) return number(token);

    Syntax node = make(Syntax::Kind::name, token.text, token.offset);
    if (!at("(") && !at("[")) return node;
    node.kind = at("(") ? Syntax::Kind::call : Syntax::Kind::element;
    do {
      next();
      node.children.push_back(argument());
    } while (at(","));
    expect(node.kind == Syntax::Kind::call ? ")" : "]");
    if (node.kind == Syntax::Kind::call || !accept("(")) return node;
    Syntax moment = comparison();
    expect(")");
    return make(Syntax::Kind::call, earlier_element, token.offset, std::move(node), std::move(moment));
  }

  std::shared_ptr<const Snippet> snippet_;
  std::string_view text_;
  std::size_t position_ = 0;
  std::size_t previous_end_ = 0;
  Token token_;
  int depth_ = 0;
};

}  // namespace

Syntax parse_expression(Snippet snippet) { return Parser(std::move(snippet)).whole(); }

}  // namespace skewflow
