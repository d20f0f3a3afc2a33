#include "host/codegen/shapes.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace skewflow {
namespace {

bool is_sum(Op op) { return op == Op::add || op == Op::subtract || op == Op::negate; }

/// The texts of statements and their parts, by number. A network repeats a few of them a million times, so each is
/// built once.
class Texts {
 public:
  const std::string& operator[](int number) const { return texts_[number]; }

  int number_of(const std::string& text) {
    const auto [entry, added] = numbers_.try_emplace(text, static_cast<int>(texts_.size()));
    if (added) texts_.push_back(text);
    return entry->second;
  }

  /// `pattern` with a text in the place of its {}.
  int filled(std::string_view pattern, int text) {
    const auto [entry, added] = filled_.try_emplace({text, pattern});
    if (added) entry->second = number_of(fmt::format(fmt::runtime(pattern), texts_[text]));
    return entry->second;
  }

  int joined(Op op, const std::array<int, 3>& parts) {
    const auto [entry, added] = joined_.try_emplace({op, parts});
    if (!added) return entry->second;
    std::vector<std::string> operands(operation(op).arity);
    for (std::size_t i = 0; i < operands.size(); ++i) operands[i] = texts_[parts[i]];
    return entry->second = number_of("(" + spell_operation(op, operands) + ")");
  }

 private:
  std::vector<std::string> texts_;
  std::map<std::string, int> numbers_;
  std::map<std::pair<int, std::string_view>, int> filled_;
  std::map<std::pair<Op, std::array<int, 3>>, int> joined_;
};

class ShapeFinder {
 public:
  ShapeFinder(const Assignments& list, const Terms& nodes, const CellOf& cell_of, int fewest_addends)
      : cell_of_(cell_of) {
    Terms roots;
    std::ranges::transform(list, std::back_inserter(roots), &Assignment::value);
    shapes.operations = static_cast<int>(nodes.size() + list.size());
    for (const Term root : roots) ++facts_[root.id].readers;
    count_readers(nodes);
    mark_long_sums(nodes, roots, fewest_addends);
    for (const Term term : nodes) decide_on(term);

    for (const auto& [target, value] : list) {
      const int text = texts_.number_of(target.array + "[#] = " + texts_[operand(value, false)] + ";");
      ShapeRows& rows = new_row(last_level_ + 1, text);
      rows.indices.push_back(target.index);
      add_values(value, rows);
    }
    for (auto& [key, rows] : rows_) {
      const auto& [level, text, sums] = key;
      shapes.rows[{level, texts_[text], std::string(sums)}] = std::move(rows);
    }
  }

  Shapes shapes;

 private:
  /// Beyond this a statement is cut, so that long expressions share the shapes of their parts.
  static constexpr int longest_statement = 40;
  static constexpr int most_addends = 100'000;

  struct Parts {
    std::array<Term, 3> terms;
    int count;

    auto begin() const { return terms.begin(); }
    auto end() const { return terms.begin() + count; }
  };

  struct Facts {
    int readers = 0;
    int addends = 0;  ///< Of a sum, with those of the sums that it takes in.
    int size = 0;     ///< The operations that a statement gains by spelling it out.
    int slot = -1;    ///< Among the temporaries.
    int level = 0;    ///< Of the statement that stores it, or else of the latest that it reads.
    int text = -1;    ///< Of what spells it out, or of its cell.
    int cell = -1;    ///< Its index in an array, if it is given there.
    int sine = 0;     ///< The id of its sine, if that is needed.
    int cosine = 0;   ///< The id of its cosine.
    bool computed = false;
    bool needed = false;  ///< As a value of its own, and not just as a part of longer sums.
    bool long_sum = false;
    bool swapped = false;  ///< Whether its text has the second argument first.
  };

  bool has_cell(Term term) {
    Facts& facts = facts_[term.id];
    const std::optional<ArrayEntry> cell = facts.cell >= 0 || facts.computed ? std::nullopt : cell_of_(term);
    if (cell) {
      facts.text = texts_.number_of(cell->array + "[#]");
      facts.cell = cell->index;
    }
    return facts.cell >= 0;
  }

  void count_readers(const Terms& nodes) {
    for (const Term term : nodes) {
      const Node node = term.node();
      facts_[term.id].computed = true;
      for (const int id : node.operands()) ++facts_[id].readers;
      if (node.op == Op::sin) facts_[node.arguments[0]].sine = term.id;
      if (node.op == Op::cos) facts_[node.arguments[0]].cosine = term.id;
    }
  }

  /// Rows of a network often begin with the same addends. Such a start has two readers, and both take it in.
  bool takes_in(Term sum, Term part) const {
    const Facts& facts = facts_[part.id];
    return facts.addends > 0 && facts.addends < most_addends && facts.readers <= 2 && is_wide(sum) == is_wide(part);
  }

  /// Calls visit(addend, is_negative), in the order of the sum.
  template <class Visit>
  void for_each_addend(Term sum, Visit visit) const {
    for (std::vector<std::pair<Term, bool>> open{{sum, false}}; !open.empty();) {
      const auto [term, negative] = open.back();
      open.pop_back();
      if (term != sum && !takes_in(sum, term)) {
        visit(term, negative);
        continue;
      }
      const Op op = term.node().op;
      if (op != Op::negate) open.emplace_back(term.argument(1), negative != (op == Op::subtract));
      open.emplace_back(term.argument(0), negative != (op == Op::negate));
    }
  }

  void mark_long_sums(const Terms& nodes, const Terms& roots, int fewest_addends) {
    for (const Term term : nodes) {
      const Node node = term.node();
      if (!is_sum(node.op)) continue;
      int addends = 0;
      for (const int id : node.operands()) addends += takes_in(term, {term.graph, id}) ? facts_[id].addends : 1;
      facts_[term.id].addends = addends;
    }
    for (const Term root : roots) facts_[root.id].needed = true;
    for (auto term = nodes.rbegin(); term != nodes.rend(); ++term) {
      Facts& facts = facts_[term->id];
      if (!facts.needed) continue;
      facts.long_sum = facts.addends >= fewest_addends;
      const Node node = term->node();
      if (facts.long_sum) {
        for_each_addend(*term, [&](Term addend, bool /*negative*/) { facts_[addend.id].needed = true; });
      } else {
        for (const int id : node.operands()) facts_[id].needed = true;
      }
    }
  }

  /// A term gets a statement of its own, or is spelt out in those that read it.
  void decide_on(Term term) {
    Facts& facts = facts_[term.id];
    if (!facts.needed || facts.slot >= 0) return;
    if (facts.long_sum) return store_sum(term);
    const Node node = term.node();
    facts.size = node.op == Op::negate                                                  ? 0
                 : node.op == Op::divide || node.op == Op::sqrt || node.op == Op::rsqrt ? 4
                                                                                        : 1;
    for (const int id : node.operands()) facts.size += facts_[id].slot >= 0 ? 0 : facts_[id].size;
    spell_out(term);
    if (!has_trait(node.op, trait::call) && facts.size <= (facts.readers == 1   ? longest_statement
                                                           : facts.readers == 2 ? 3
                                                                                : 0))
      return;

    const Facts& angle = facts_[node.arguments[0]];
    if ((node.op == Op::sin || node.op == Op::cos) && angle.sine > 0 && angle.cosine > 0) {
      // A sine and a cosine of one angle share their argument reduction.
      const int text =
          texts_.filled(is_wide(term) ? "const auto s = sincos({}); held_time[#] = s.sine; held_time[#] = s.cosine;"
                                      : "const auto s = sincos({}); held[#] = s.sine; held[#] = s.cosine;",
                        operand(term.argument(0), is_wide(term)));
      const int level = facts.level + 1;
      ShapeRows& rows = new_row(level, text);
      add_values(term.argument(0), rows);
      for (const int id : {angle.sine, angle.cosine}) rows.indices.push_back(give_slot({term.graph, id}, level));
      return;
    }
    const int text = texts_.filled(is_wide(term) ? "held_time[#] = {};" : "held[#] = {};", facts.text);
    ShapeRows& rows = new_row(facts.level + 1, text);
    rows.indices.push_back(give_slot(term, facts.level + 1));
    for (const Term part : parts_of(term)) add_values(part, rows);
  }

  void store_sum(Term sum) {
    const bool wide = is_wide(sum);
    int level = 1;
    for_each_addend(sum, [&](Term term, bool /*negative*/) { level = std::max(level, facts_[term.id].level + 1); });
    const int slot = give_slot(sum, level);
    new_row(0, texts_.filled("{} = 0;", held_[wide ? 1 : 0])).indices.push_back(slot);
    for_each_addend(sum, [&](Term term, bool negative) {
      const int text = operand(term, wide);
      ShapeRows& rows = new_row(level, negative ? texts_.filled("-({})", text) : text, wide ? "held_time" : "held");
      add_values(term, rows);
      rows.targets.push_back(slot);
    });
  }

  int give_slot(Term term, int level) {
    facts_[term.id].level = level;
    last_level_ = std::max(last_level_, level);
    return facts_[term.id].slot = shapes.temporaries.at(is_wide(term) ? 1 : 0)++;
  }

  ShapeRows& new_row(int level, int text, std::string_view sums = {}) {
    ShapeRows& rows = rows_[{level, text, sums}];
    ++rows.count;
    return rows;
  }

  /// The text by which a statement reads the term.
  int operand(Term term, bool wide) {
    const Facts& facts = facts_[term.id];
    if (has_cell(term)) return wide ? texts_.filled("widen({})", facts.text) : facts.text;
    if (term.value()) return number_[wide ? 1 : 0];
    const int text = facts.slot >= 0 ? held_[is_wide(term) ? 1 : 0] : facts.computed ? facts.text : time_;
    return wide == is_wide(term) ? text : texts_.filled(wide ? "convert<Time>({})" : "convert<Lane>({})", text);
  }

  /// Appends what stands for each # and $ in that text.
  void add_values(Term term, ShapeRows& rows) const {
    const Facts& facts = facts_[term.id];
    if (facts.slot >= 0 || facts.cell >= 0) {
      rows.indices.push_back(std::max(facts.slot, facts.cell));
    } else if (facts.computed) {
      for (const Term part : parts_of(term)) add_values(part, rows);
    } else if (term.value()) {
      rows.numbers.push_back(*term.value());
    }
  }

  /// Whether it is -(a - b), and can be spelt b - a.
  bool is_turned_difference(Term term) const {
    if (term.node().op != Op::negate) return false;
    const Facts& inner = facts_[term.argument(0).id];
    return inner.slot < 0 && inner.computed && term.argument(0).node().op == Op::subtract;
  }

  /// The operands of its text, in their order there.
  Parts parts_of(Term term) const {
    const Term whole = is_turned_difference(term) ? term.argument(0) : term;
    Parts parts{{whole.argument(0), whole.argument(1), whole.argument(2)}, operation(whole.node().op).arity};
    if (whole != term || facts_[term.id].swapped) std::swap(parts.terms[0], parts.terms[1]);
    return parts;
  }

  void spell_out(Term term) {
    Facts& facts = facts_[term.id];
    const Op op = is_turned_difference(term) ? Op::subtract : term.node().op;
    std::array<int, 3> texts{};
    for (int i = 0; const Term part : parts_of(term)) {
      texts[i++] = operand(part, is_wide(term));
      facts.level = std::max(facts.level, facts_[part.id].level);
    }
    // The graph orders such arguments by their ids, which differ from one member of a family to the next.
    facts.swapped = (op == Op::add || op == Op::multiply) && texts_[texts[1]] < texts_[texts[0]];
    if (facts.swapped) std::swap(texts[0], texts[1]);
    facts.text = texts_.joined(op, texts);
  }

  const CellOf& cell_of_;
  mutable TermMap<Facts> facts_;
  int last_level_ = 0;
  Texts texts_;
  std::array<int, 2> held_{texts_.number_of("held[#]"), texts_.number_of("held_time[#]")};
  std::array<int, 2> number_{texts_.number_of("Lane($)"), texts_.number_of("Time($)")};
  int time_ = texts_.number_of("t");
  std::map<std::tuple<int, int, std::string_view>, ShapeRows> rows_;  ///< As by a Shape, with the text's number.
};

}  // namespace

Shapes find_shapes(const Assignments& list, const Terms& nodes, const CellOf& cell_of, int fewest_addends) {
  return ShapeFinder(list, nodes, cell_of, fewest_addends).shapes;
}

}  // namespace skewflow
