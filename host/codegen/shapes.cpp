#include "host/codegen/shapes.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace skewflow {
namespace {

bool is_sum(Op op) { return op == Op::add || op == Op::subtract || op == Op::negate; }

/// A statement or a part of one.
struct Fragment {
  std::string text;
  std::vector<int> indices = {};
  std::vector<double> numbers = {};
  int level = 0;  ///< Of the latest statement that it reads.

  void take_values(const Fragment& other) {
    indices.insert(indices.end(), other.indices.begin(), other.indices.end());
    numbers.insert(numbers.end(), other.numbers.begin(), other.numbers.end());
    level = std::max(level, other.level);
  }
};

class ShapeFinder {
 public:
  ShapeFinder(const Assignments& list, const std::function<std::optional<ArrayEntry>(Term)>& cell_of,
              int fewest_addends)
      : cell_of_(cell_of), facts_(list[0].value.graph->size()) {
    Terms roots;
    std::ranges::transform(list, std::back_inserter(roots), &Assignment::value);
    Terms nodes = reachable(roots, [&](Term term) { return is_given(term); });
    std::erase_if(nodes, [&](Term term) { return is_given(term); });
    shapes.operations = static_cast<int>(nodes.size() + list.size());
    for (const Term root : roots) ++facts_[root.id].readers;
    count_readers(nodes);
    mark_long_sums(nodes, roots, fewest_addends);
    for (const Term term : nodes) decide_on(term);

    std::vector<Fragment> results;
    for (const auto& [target, value] : list) {
      Fragment& result = results.emplace_back(Fragment{target.array + "[#] = ", {target.index}, {}, last_level_});
      const Fragment source = operand(value, false);
      result.text += source.text + ";";
      result.take_values(source);
    }
    for (const Fragment& result : results) add(result, result.level + 1);
  }

  Shapes shapes;

 private:
  /// Beyond this a statement is cut, so that long expressions share the shapes of their parts.
  static constexpr int longest_statement = 40;
  static constexpr int most_addends = 100'000;

  struct Facts {
    int readers = 0;
    int addends = 0;  ///< Of a sum, with those of the sums that it takes in.
    int size = 0;     ///< The operations that a statement gains by spelling it out.
    int slot = -1;    ///< Among the temporaries.
    int level = 0;    ///< Of the statement that stores it.
    int sine = 0;     ///< The id of its sine, if that is needed.
    int cosine = 0;   ///< The id of its cosine.
    bool computed = false;
    bool needed = false;  ///< As a value of its own, and not just as a part of longer sums.
    bool long_sum = false;
  };

  bool is_given(Term term) const { return is_leaf(term.node().op) || cell_of_(term); }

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
    if (!has_trait(node.op, trait::call) && facts.size <= (facts.readers == 1   ? longest_statement
                                                           : facts.readers == 2 ? 3
                                                                                : 0))
      return;

    const Facts& angle = facts_[node.arguments[0]];
    if ((node.op == Op::sin || node.op == Op::cos) && angle.sine > 0 && angle.cosine > 0) {
      // A sine and a cosine of one angle share their argument reduction.
      Fragment statement = operand(term.argument(0), is_wide(term));
      statement.text = fmt::format("const auto s = sincos({0}); {1}[#] = s.sine; {1}[#] = s.cosine;", statement.text,
                                   array_of(term));
      for (const int id : {angle.sine, angle.cosine})
        statement.indices.push_back(give_slot({term.graph, id}, statement.level + 1));
      add(statement, statement.level + 1);
      return;
    }
    const Fragment value = spelt_out(term);
    Fragment statement{fmt::format("{}[#] = {};", array_of(term), value.text), {give_slot(term, value.level + 1)}};
    statement.take_values(value);
    add(statement, value.level + 1);
  }

  void store_sum(Term sum) {
    std::vector<Fragment> addends;
    int level = 1;
    for_each_addend(sum, [&](Term term, bool negative) {
      Fragment& addend = addends.emplace_back(operand(term, is_wide(sum)));
      if (negative) addend.text = "-(" + addend.text + ")";
      level = std::max(level, addend.level + 1);
    });
    const int slot = give_slot(sum, level);
    add({array_of(sum) + "[#] = 0;", {slot}}, 0);
    for (const Fragment& addend : addends) add(addend, level, array_of(sum)).targets.push_back(slot);
  }

  static std::string array_of(Term term) { return is_wide(term) ? "held_time" : "held"; }

  int give_slot(Term term, int level) {
    facts_[term.id].level = level;
    last_level_ = std::max(last_level_, level);
    return facts_[term.id].slot = shapes.temporaries.at(is_wide(term) ? 1 : 0)++;
  }

  ShapeRows& add(const Fragment& statement, int level, const std::string& sums = {}) {
    ShapeRows& rows = shapes.rows[{level, statement.text, sums}];
    ++rows.count;
    rows.indices.insert(rows.indices.end(), statement.indices.begin(), statement.indices.end());
    rows.numbers.insert(rows.numbers.end(), statement.numbers.begin(), statement.numbers.end());
    return rows;
  }

  Fragment operand(Term term, bool wide) {
    const Facts& facts = facts_[term.id];
    const char* type = wide ? "Time" : "Lane";
    Fragment fragment{"t"};
    if (facts.slot >= 0) {
      fragment = {array_of(term) + "[#]", {facts.slot}, {}, facts.level};
    } else if (facts.computed) {
      fragment = spelt_out(term);
    } else if (const std::optional<ArrayEntry> cell = cell_of_(term)) {
      return {wide ? fmt::format("widen({}[#])", cell->array) : cell->array + "[#]", {cell->index}};
    } else if (term.value()) {
      return {fmt::format("{}($)", type), {}, {*term.value()}};
    }
    if (wide != is_wide(term)) fragment.text = fmt::format("convert<{}>({})", type, fragment.text);
    return fragment;
  }

  Fragment spelt_out(Term term) {
    const Op op = term.node().op;
    std::vector<Fragment> parts(operation(op).arity);
    for (int i = 0; i < std::ssize(parts); ++i) parts[i] = operand(term.argument(i), is_wide(term));
    // The graph orders such arguments by their ids, which differ from one member of a family to the next.
    if ((op == Op::add || op == Op::multiply) && parts[1].text < parts[0].text) std::swap(parts[0], parts[1]);
    if (op == Op::negate && facts_[term.argument(0).id].slot < 0 && facts_[term.argument(0).id].computed &&
        term.argument(0).node().op == Op::subtract) {
      const Term difference = term.argument(0);
      return joined_by(Op::subtract, {operand(difference.argument(1), is_wide(term)),
                                      operand(difference.argument(0), is_wide(term))});
    }
    return joined_by(op, parts);
  }

  static Fragment joined_by(Op op, const std::vector<Fragment>& parts) {
    Fragment whole;
    std::vector<std::string> texts;
    for (const Fragment& part : parts) {
      texts.push_back(part.text);
      whole.take_values(part);
    }
    whole.text = "(" + spell_operation(op, texts) + ")";
    return whole;
  }

  const std::function<std::optional<ArrayEntry>(Term)>& cell_of_;
  std::vector<Facts> facts_;  ///< By id.
  int last_level_ = 0;
};

}  // namespace

Shapes find_shapes(const Assignments& list, const std::function<std::optional<ArrayEntry>(Term)>& cell_of,
                   int fewest_addends) {
  return ShapeFinder(list, cell_of, fewest_addends).shapes;
}

}  // namespace skewflow
