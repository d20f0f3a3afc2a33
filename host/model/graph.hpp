// Real expressions with shared terms. A node's arguments always have smaller numbers than the node, so that every
// pass over a graph is a loop, however deep the expression.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "host/model/operations.hpp"

namespace skewflow {

struct Node {
  Op op = Op::constant;
  std::array<int, 3> arguments{};
  double value = 0;  ///< Of a constant.
  int index = 0;     ///< Of another leaf.
  unsigned uses = 0;

  std::span<const int> operands() const { return {arguments.data(), static_cast<std::size_t>(operation(op).arity)}; }
  bool operator==(const Node&) const = default;
};

class Graph;
class LookupTable;
using LookupTables = std::vector<std::shared_ptr<const LookupTable>>;

/// A node of a graph, which must outlive it. Arithmetic on terms adds nodes.
struct Term {
  Graph* graph = nullptr;
  int id = 0;

  Node node() const;
  Term argument(int i) const { return {graph, node().arguments.at(i)}; }
  Term constant(double value) const;
  std::optional<double> value() const;
  bool is(double number) const { return value() == number; }
  bool depends_on(unsigned kinds) const { return (node().uses & kinds) != 0; }
  bool operator==(const Term&) const = default;
};

using Terms = std::vector<Term>;

class Graph {
 public:
  static constexpr std::size_t max_nodes = 4'000'000;

  Graph() = default;
  Graph(const Graph&) = delete;
  Graph& operator=(const Graph&) = delete;

  Term constant(double value);
  Term leaf(Op op, int index = 0);
  /// Finds or adds the node as it is. `apply` simplifies first.
  Term intern(Node node);

  const Node& operator[](int id) const { return nodes_[id]; }
  int size() const { return static_cast<int>(nodes_.size()); }

  LookupTables tables;  ///< By the numbers that their operations give.

 private:
  /// Of the node in `slots_`, or of the free place for it.
  std::size_t slot_of(const Node& node, std::uint32_t hash) const;

  struct Slot {
    std::uint32_t hash = 0;
    int id = -1;
  };
  std::vector<Node> nodes_;
  /// Open addressing. A table of linked entries would take most of the time to read a large network.
  std::vector<Slot> slots_ = std::vector<Slot>(256);
  int zero_ = -1;
};

inline Node Term::node() const { return (*graph)[id]; }

/// A value for some terms of a graph. It costs an array's time for a whole model, and little for a few terms.
template <class Value>
class TermMap {
 public:
  /// A value that was not set is Value{}.
  Value& operator[](int id) {
    if (id / page_size >= std::ssize(pages_)) pages_.resize(id / page_size + 1);
    auto& page = pages_[id / page_size];
    if (!page) page = std::make_unique<std::array<Value, page_size>>();
    return (*page)[id % page_size];
  }
  Value at(int id) const {
    return id / page_size < std::ssize(pages_) && pages_[id / page_size] ? (*pages_[id / page_size])[id % page_size]
                                                                         : Value{};
  }

 private:
  static constexpr int page_size = 1024;
  std::vector<std::unique_ptr<std::array<Value, page_size>>> pages_;
};

/// Folds constants, drops zeros and ones, and moves signs outward, so that equal terms meet in one node.
Term apply(Op op, Term a, Term b = {}, Term c = {});

inline Term operator+(Term a, Term b) { return apply(Op::add, a, b); }
inline Term operator-(Term a, Term b) { return apply(Op::subtract, a, b); }
inline Term operator*(Term a, Term b) { return apply(Op::multiply, a, b); }
inline Term operator/(Term a, Term b) { return apply(Op::divide, a, b); }
inline Term operator-(Term a) { return apply(Op::negate, a); }
inline Term operator*(double a, Term b) { return b.constant(a) * b; }
inline Term operator+(double a, Term b) { return b.constant(a) + b; }
inline Term operator-(double a, Term b) { return b.constant(a) - b; }
inline Term operator/(double a, Term b) { return b.constant(a) / b; }

/// Of an operation on a table.
const LookupTable& table_of(Term term);

/// The first `count` leaves of a kind.
Terms leaves(Graph& graph, Op op, int count);

/// The nodes that the roots need, in ascending order. The search does not go below a node for which `stop` holds.
Terms reachable(const Terms& roots, const std::function<bool(Term)>& stop = {});

/// The roots, rebuilt from the leaves up. `replace` gets each old node and its rebuilt form, and returns what to use.
Terms rewrite(const Terms& roots, const std::function<Term(Term old, Term rebuilt)>& replace);

Terms replaced(const Terms& roots, Term from, Term to);

inline Terms joined(Terms a, const Terms& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

/// Whether any of the roots depends on these kinds of leaf.
bool depend_on(const Terms& roots, unsigned kinds);

/// The operations that some roots need, copied out of their graph to be evaluated many times.
class Tape {
 public:
  explicit Tape(const Terms& roots);
  /// The roots' values, given those of the leaves other than constants.
  std::vector<double> evaluate(const std::function<double(const Node&)>& leaf) const;

 private:
  std::vector<Node> nodes_;  ///< Their arguments are places in this list.
  std::vector<int> roots_;
  LookupTables tables_;
};

inline std::vector<double> evaluate(const Terms& roots, const std::function<double(const Node&)>& leaf) {
  return Tape(roots).evaluate(leaf);
}

}  // namespace skewflow
