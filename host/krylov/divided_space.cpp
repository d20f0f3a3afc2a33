// Vectors that are divided among ranks. A back end multiplies by the rank's own block of each matrix, and this adds
// the borders and sums the inner products.
#include <fmt/format.h>

#include <deque>

#include "host/krylov/border.hpp"
#include "host/krylov/setup.hpp"

namespace skewflow {
namespace {

class DividedSpace : public VectorSpace {
 public:
  DividedSpace(std::unique_ptr<VectorSpace> own, const Operator& structure, const Operator& energy, Ranks& ranks,
               int on_machine)
      : own_(std::move(own)), ranks_(ranks), on_machine_(on_machine), energy_(energy, *own_) {
    borders_.emplace_back(structure, *own_);
  }

  std::string description() const override {
    return fmt::format("{} and {} more rank{}; the first sends {:.0f} bytes for a product", own_->description(),
                       ranks_.size - 1, ranks_.size == 2 ? "" : "s", energy_.border.bytes_sent() + bytes_of_matrices());
  }
  void set_structure(const Operator& /*structure*/) override { throw std::logic_error("ranks cannot change J"); }
  int add_matrix(const Operator& matrix) override {
    borders_.emplace_back(matrix, *own_);
    return own_->add_matrix(matrix);
  }
  int add_vector(SparseVector vector) override { return own_->add_vector(std::move(vector)); }

  Storage allocate(int vectors) override { return own_->allocate(vectors); }
  std::int64_t stride() const override { return own_->stride(); }
  double free_bytes() const override { return own_->free_bytes() / on_machine_; }
  void upload(std::span<const double> from, double* to) override { own_->upload(from, to); }
  void download(const double* from, std::span<double> to) override { own_->download(from, to); }

  double apply_energy(const double* x, double* w) override {
    return sum_over_ranks(finish_energy(own_->apply_energy(x, w), x, w));
  }

  double extend(const Extension& step) override {
    const TermSum terms = with_borders(step.terms != nullptr ? *step.terms : TermSum{{{.x = step.w}}});
    Extension whole = step;
    whole.terms = &terms;
    const double square = finish_energy(own_->extend(whole), step.next, step.w);
    return step.needs_norm ? sum_over_ranks(square) : 0;
  }

  void accumulate(const Accumulation& update) override { own_->accumulate(update); }
  void combine(double keep, double* x, const double* panel, std::span<const double> weights) override {
    own_->combine(keep, x, panel, weights);
  }
  void project(const double* panel, const double* w, std::span<double> products) override {
    own_->project(panel, w, products);
    ranks_.sum(products);
  }
  void evaluate(const TermSum& terms, double* result) override { own_->evaluate(with_borders(terms), result); }

  double dot(int vector, const double* x) override { return sum_over_ranks(own_->dot(vector, x)); }
  void add(VectorTerm term, double* x) override { own_->add(term, x); }
  void set_values(int vector, std::span<const double> values) override { own_->set_values(vector, values); }
  void gather(int vector, const double* x, std::span<double> entries) override { own_->gather(vector, x, entries); }

  double sum_over_ranks(double own) override {
    ranks_.sum({&own, 1});
    return own;
  }
  double largest_over_ranks(double own) override {
    ranks_.maximum({&own, 1});
    return own;
  }

 private:
  /// A border, with its places as sparse vectors of the back end.
  struct HeldBorder {
    HeldBorder(const Operator& op, VectorSpace& space)
        : border(op),
          offered(border.offered().size()),
          places(space.add_vector({border.offered(), offered})),
          gains(space.add_vector({border.rows(), std::vector<double>(border.rows().size())})) {}

    Border border;
    std::vector<double> offered;
    int places;
    int gains;
  };

  double bytes_of_matrices() const {
    double bytes = 0;
    for (const HeldBorder& held : borders_) bytes += held.border.bytes_sent();
    return bytes;
  }

  /// Returns the sparse vector that the product with x gains from the other ranks.
  int exchange(HeldBorder& held, const double* x) {
    own_->gather(held.places, x, held.offered);
    own_->set_values(held.gains, held.border.product(ranks_, held.offered));
    return held.gains;
  }

  TermSum with_borders(TermSum terms) {
    for (const MatrixTerm& term : terms.products)
      terms.vectors.push_back({exchange(borders_[term.matrix], term.x), term.weight});
    return terms;
  }

  /// From the product with the own block of Q. Returns this rank's part of x . w.
  double finish_energy(double square, const double* x, double* w) {
    const int gains = exchange(energy_, x);
    own_->add({gains}, w);
    return square + own_->dot(gains, x);
  }

  std::unique_ptr<VectorSpace> own_;
  Ranks& ranks_;
  int on_machine_;
  HeldBorder energy_;
  std::deque<HeldBorder> borders_;  ///< By the numbers of the matrices.
};

}  // namespace

std::unique_ptr<VectorSpace> make_divided_space(std::unique_ptr<VectorSpace> own, const Operator& structure,
                                                const Operator& energy, Ranks& ranks, int on_machine) {
  return std::make_unique<DividedSpace>(std::move(own), structure, energy, ranks, on_machine);
}

}  // namespace skewflow
