// The few vector operations that the Lanczos method is written in. Each back end supplies them, and its vectors may
// live in memory that the host cannot read.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "host/backend/accumulation.hpp"
#include "skewflow/operator.hpp"

namespace skewflow {

/// With ascending indices.
struct SparseVector {
  std::vector<int> indices;
  std::vector<double> values;
};

// A space knows its matrices and sparse vectors by numbers. J is matrix 0.
struct MatrixTerm {
  int matrix = 0;
  double weight = 1;
  const double* x = nullptr;
};
struct VectorTerm {
  int vector = 0;
  double weight = 1;
};
struct TermSum {
  std::vector<MatrixTerm> products = {};
  std::vector<VectorTerm> vectors = {};
};

/// next <- a J w + b previous, then w <- Q next. `next` may be `previous`.
struct Extension {
  double a = 0;
  double b = 0;
  const double* previous = nullptr;
  double* next = nullptr;
  double* w = nullptr;
  const Accumulation* first = nullptr;  ///< Done before, in the same pass where the back end can.
  bool needs_norm = true;
  const TermSum* terms = nullptr;  ///< If there are any, they stand for J w. They may read w, but not `next`.
};

class VectorSpace {
 public:
  static constexpr int panel_vectors = 8;  ///< At most, in one allocation.
  using Storage = std::shared_ptr<double>;

  virtual ~VectorSpace() = default;
  virtual std::string description() const = 0;
  virtual void set_structure(const Operator& structure) = 0;
  // These return its number. Only J may be a function.
  virtual int add_matrix(const Operator& matrix) = 0;
  virtual int add_vector(SparseVector vector) = 0;

  /// Vector k of a panel starts at k * stride().
  virtual Storage allocate(int vectors) = 0;
  virtual std::int64_t stride() const = 0;
  virtual double free_bytes() const = 0;
  virtual void upload(std::span<const double> from, double* to) = 0;
  virtual void download(const double* from, std::span<double> to) = 0;

  /// w <- Q x. Returns x . w.
  virtual double apply_energy(const double* x, double* w) = 0;
  /// Returns next . w, if the step needs that.
  virtual double extend(const Extension& step) = 0;
  /// In turn, without their norms. A back end may overlap them, to pass over its memory once for several.
  virtual void extend_all(std::span<const Extension> steps) {
    for (const Extension& step : steps) extend(step);
  }
  virtual void accumulate(const Accumulation& update) = 0;
  /// x <- keep x + the combination of a panel's first vectors.
  virtual void combine(double keep, double* x, const double* panel, std::span<const double> weights) = 0;
  /// The inner products of a panel's first vectors with w.
  virtual void project(const double* panel, const double* w, std::span<double> products) = 0;
  /// `result` must not be among what the terms read.
  virtual void evaluate(const TermSum& terms, double* result) = 0;

  // On a sparse vector.
  virtual double dot(int vector, const double* x) = 0;
  virtual void add(VectorTerm term, double* x) = 0;
  virtual void set_values(int vector, std::span<const double> values) = 0;
  /// The entries of x at its indices.
  virtual void gather(int vector, const double* x, std::span<double> entries) = 0;

  // Where ranks hold parts of the vectors, the inner products above are over all of them. So are these.
  virtual double sum_over_ranks(double own) { return own; }
  virtual double largest_over_ranks(double own) { return own; }

  double inner_product(const double* x, const double* y) {
    double product = 0;
    project(x, y, {&product, 1});
    return product;
  }
  /// x <- weight v.
  void assign(double weight, const double* v, double* x) {
    accumulate({.v = v, .x = x, .fresh = true, .direct = weight});
  }
};

}  // namespace skewflow
