#include "host/krylov/setup.hpp"

#include <fmt/format.h>
#include <omp.h>
#include <sys/mman.h>

#include <algorithm>
#include <deque>
#include <numeric>
#include <utility>

#include "host/base/quota.hpp"
#include "host/cpu/processor.hpp"
#include "host/krylov/sliced_matrix.hpp"

namespace skewflow {
namespace {

/// Rows that all the operations of a pass work on while they are in the first cache.
constexpr int block_rows = 256;

SKEWFLOW_VECTORISED double block_product(const double* a, const double* b, int count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(16)
  for (int i = 0; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

SKEWFLOW_VECTORISED void add_scaled(double a, const double* x, double b, const double* y, double* result, int count) {
#pragma omp simd
  for (int i = 0; i < count; ++i) result[i] = a * x[i] + b * y[i];
}

SKEWFLOW_VECTORISED void accumulate_rows(const Accumulation& given, int first, int end) {
  kernels::unroll<2 * (Accumulation::most_directions + 1)>([&](auto form) {
    constexpr int directions = decltype(form)::value / 2;
    constexpr bool fresh = decltype(form)::value % 2 == 1;
    if (given.directions != directions || given.fresh != fresh) return;
    // A copy, which the stores cannot change.
    Accumulation update = given;
    update.fresh = fresh;
#if !defined(__clang__)
#pragma GCC ivdep
#endif
    for (int i = first; i < end; ++i) update.apply_at<directions>(i);
  });
}

void prefetch(const double* from, int count) {
  for (int i = 0; i < count; i += 8) __builtin_prefetch(from + i);
}

/// An operator, and its slices unless it is a function.
struct Factor {
  explicit Factor(Operator given) : source(std::move(given)) {
    if (!product()) slices.emplace(OperatorAccess::data(source).matrix);
  }
  const Operator::Product& product() const { return OperatorAccess::data(source).product; }

  Operator source;
  std::optional<SlicedMatrix> slices;
  bool extends = false;  ///< Whether an extension has used it.
};

class CpuSpace : public VectorSpace {
 public:
  CpuSpace(const Operator& energy, int threads)
      : size_(static_cast<int>(energy.size())),
        blocks_((size_ - 1) / block_rows + 1),
        threads_(std::clamp(blocks_ / 64, 1, threads)),
        energy_(energy),
        partial_(blocks_) {}

  std::string description() const override { return fmt::format("cpu ({})", describe_processor(threads_)); }

  void set_structure(const Operator& structure) override {
    if (matrices_.empty()) matrices_.emplace_back();
    matrices_[0].emplace(structure).extends = true;
    plan_passes();
  }

  int add_matrix(const Operator& matrix) override {
    matrices_.emplace_back(matrix);
    return static_cast<int>(matrices_.size()) - 1;
  }

  int add_vector(SparseVector vector) override {
    vectors_.push_back(std::move(vector));
    return static_cast<int>(vectors_.size()) - 1;
  }

  Storage allocate(int vectors) override {
    // Vectors that start at the same place in a page would evict each other from the caches.
    const std::size_t shift = 72 * (allocations_++ % 7) * sizeof(double);
    const std::size_t bytes = stride() * vectors * sizeof(double) + shift;
    void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    // Large pages make the first touch several times cheaper.
    madvise(memory, bytes, MADV_HUGEPAGE);
    return {static_cast<double*>(memory) + shift / sizeof(double), [memory, bytes](double*) { munmap(memory, bytes); }};
  }

  std::int64_t stride() const override { return (std::int64_t{size_} + 7) / 16 * 16 + 8; }
  double free_bytes() const override { return 0.5 * usable_memory(); }
  void upload(std::span<const double> from, double* to) override { std::ranges::copy(from, to); }
  void download(const double* from, std::span<double> to) override { std::copy_n(from, to.size(), to.begin()); }

  double apply_energy(const double* x, double* w) override {
    if (!energy_.slices) energy_.product()(whole(x), whole(w));
    for_each_block([&](int block) { energy_of_block(block, x, w, true); });
    return total();
  }

  double extend(const Extension& step) override {
    const MatrixTerm plain{.x = step.w};
    for (const MatrixTerm& term : step.terms != nullptr ? std::span(step.terms->products) : std::span(&plain, 1)) {
      call_function(term);
      if (!std::exchange(matrices_[term.matrix]->extends, true)) plan_passes();
    }
    if (!matrices_[0]->slices || !energy_.slices) {
      for_each_block([&](int block) { extend_block(block, step); });
      return apply_energy(step.next, step.w);
    }
    // One pass: the product with Q follows that with J as closely as the bandwidths allow.
    in_parallel([&](int begin, int stop) {
      int early = begin;
      while (early < stop && needs_[early].first < begin) ++early;
      int next = early;
      for (int block = begin; block < stop; ++block) {
        extend_block(block, step);
        while (next < stop && needs_[next].second <= block && needs_[next].first >= begin)
          energy_of_block(next++, step.next, step.w, step.needs_norm);
      }
#pragma omp barrier
      for (int block = begin; block < early; ++block) energy_of_block(block, step.next, step.w, step.needs_norm);
      for (int block = next; block < stop; ++block) energy_of_block(block, step.next, step.w, step.needs_norm);
    });
    return total();
  }

  void extend_all(std::span<const Extension> steps) override {
    // The blocks between the first product and the last must stay in the second cache.
    const std::size_t depth = std::min(32, blocks_ / threads_ / 8) / (2 * band_);
    if (depth < 2) return VectorSpace::extend_all(steps);
    for (std::size_t first = 0; first < steps.size(); first += depth)
      extend_as_wave(steps.subspan(first, std::min(depth, steps.size() - first)));
  }

  void accumulate(const Accumulation& update) override {
    for_each_block([&](int block) { accumulate_rows(update, first(block), end(block)); });
  }

  void combine(double keep, double* x, const double* panel, std::span<const double> weights) override {
    for_each_block([&](int block) {
      double* rows = x + first(block);
      for (std::size_t k = 0; k < weights.size(); ++k) {
        prefetch(panel + k * stride() + end(block), block_rows);
        add_scaled(k == 0 ? keep : 1, rows, weights[k], panel + k * stride() + first(block), rows, count(block));
      }
    });
  }

  void project(const double* panel, const double* w, std::span<double> products) override {
    std::vector<double> shares(products.size() * blocks_);
    for_each_block([&](int block) {
      for (std::size_t k = 0; k < products.size(); ++k) {
        shares[k * blocks_ + block] =
            block_product(panel + k * stride() + first(block), w + first(block), count(block));
      }
    });
    for (std::size_t k = 0; k < products.size(); ++k)
      products[k] = std::accumulate(&shares[k * blocks_], &shares[k * blocks_] + blocks_, 0.0);
  }

  void evaluate(const TermSum& terms, double* result) override {
    for (const MatrixTerm& term : terms.products) call_function(term);
    for_each_block([&](int block) { sum_of_block(block, terms, result + first(block)); });
  }

  double dot(int vector, const double* x) override {
    const auto& [indices, values] = vectors_[vector];
    double sum = 0;
    for (std::size_t k = 0; k < indices.size(); ++k) sum += values[k] * x[indices[k]];
    return sum;
  }
  void add(VectorTerm term, double* x) override { add_rows(term, 0, size_, x); }
  void set_values(int vector, std::span<const double> values) override {
    std::ranges::copy(values, vectors_[vector].values.begin());
  }
  void gather(int vector, const double* x, std::span<double> entries) override {
    std::ranges::transform(vectors_[vector].indices, entries.begin(), [&](int index) { return x[index]; });
  }

 private:
  /// Finds how closely the product with Q can follow those before it.
  void plan_passes() {
    needs_.assign(blocks_, {blocks_, 0});
    band_ = blocks_;
    if (!matrices_[0]->slices || !energy_.slices) return;
    const auto widen = [&](int block, int other) {
      needs_[block] = {std::min(needs_[block].first, other), std::max(needs_[block].second, other)};
    };
    // A block of w is written after the rows of `next` that it needs, and after those that need its old value.
    std::vector<int> last_reader(blocks_);
    std::vector<int> first_reader(blocks_, blocks_);
    for (int block = 0; block < blocks_; ++block) {
      const auto [low, high] = energy_.slices->reach(first(block), end(block));
      widen(block, low / block_rows);
      widen(block, high / block_rows);
      for (const std::optional<Factor>& matrix : matrices_) {
        if (!matrix->extends) continue;
        const auto [lowest_read, highest_read] = matrix->slices->reach(first(block), end(block));
        last_reader[lowest_read / block_rows] = block;
        first_reader[highest_read / block_rows] = std::min(first_reader[highest_read / block_rows], block);
      }
    }
    for (int block = 0, reader = 0; block < blocks_; ++block)
      widen(block, reader = std::max(reader, last_reader[block]));
    for (int block = blocks_ - 1, reader = blocks_; block >= 0; --block)
      widen(block, reader = std::min(reader, first_reader[block]));
    band_ = 1;
    for (int block = 0; block < blocks_; ++block)
      band_ = std::max({band_, block - needs_[block].first, needs_[block].second - block});
  }

  static int first(int block) { return block * block_rows; }
  int end(int block) const { return std::min(first(block + 1), size_); }
  int count(int block) const { return end(block) - first(block); }
  double total() const { return static_cast<double>(std::accumulate(partial_.begin(), partial_.end(), 0.0L)); }
  template <class T>
  std::span<T> whole(T* vector) const {
    return {vector, static_cast<std::size_t>(size_)};
  }

  template <class Body>
  void in_parallel(Body body) const {
#pragma omp parallel num_threads(threads_)
    {
      // Ahead of a wave that starts at one point, the entries would be subnormal and many times slower.
      const FlushSubnormals flush;
      const auto boundary = [&](int thread) {
        return static_cast<int>(std::int64_t{blocks_} * thread / omp_get_num_threads());
      };
      body(boundary(omp_get_thread_num()), boundary(omp_get_thread_num() + 1));
    }
  }

  template <class Body>
  void for_each_block(Body body) const {
    in_parallel([&](int begin, int stop) {
      for (int block = begin; block < stop; ++block) body(block);
    });
  }

  /// Each product follows the one before it at the distance of the band. So each can do a band less at either end of a
  /// thread's range, and the wedges that are left around the boundaries come last.
  void extend_as_wave(std::span<const Extension> steps) {
    const int products = 2 * static_cast<int>(steps.size());
    const auto work = [&](int product, int block) {
      const Extension& step = steps[product / 2];
      product % 2 == 0 ? extend_block(block, step) : energy_of_block(block, step.next, step.w, false);
    };
    in_parallel([&](int begin, int stop) {
      for (int front = begin; front < stop + products * band_; ++front) {
        for (int product = 0; product < products; ++product) {
          const int lag = product * band_;
          if (front - lag >= (begin == 0 ? 0 : begin + lag) && front - lag < (stop == blocks_ ? stop : stop - lag))
            work(product, front - lag);
        }
      }
#pragma omp barrier
      for (int product = 0; begin > 0 && product < products; ++product) {
        for (int block = begin - product * band_; block < begin + product * band_; ++block) work(product, block);
      }
    });
  }

  void extend_block(int block, const Extension& step) const {
    alignas(64) double rows[block_rows];
    prefetch(step.previous + end(block), block_rows);
    if (step.first != nullptr) {
      prefetch((step.first->x == step.previous ? step.first->v : step.first->x) + end(block), block_rows);
      accumulate_rows(*step.first, first(block), end(block));
    }
    step.terms != nullptr ? sum_of_block(block, *step.terms, rows) : product_of_block(block, {.x = step.w}, rows);
    add_scaled(step.a, rows, step.b, step.previous + first(block), step.next + first(block), count(block));
  }

  /// A function cannot work block by block, so its product waits in the scratch vector.
  void call_function(const MatrixTerm& term) {
    if (matrices_[term.matrix]->slices) return;
    scratch_.resize(size_);
    matrices_[term.matrix]->product()(whole(term.x), scratch_);
  }

  /// Without the weight.
  void product_of_block(int block, const MatrixTerm& term, double* rows) const {
    const std::optional<SlicedMatrix>& slices = matrices_[term.matrix]->slices;
    if (slices) return slices->multiply(first(block), end(block), term.x, rows);
    std::copy_n(&scratch_[first(block)], count(block), rows);
  }

  void sum_of_block(int block, const TermSum& terms, double* rows) const {
    alignas(64) double product[block_rows];
    bool is_empty = true;
    for (const MatrixTerm& term : terms.products) {
      const std::optional<SlicedMatrix>& slices = matrices_[term.matrix]->slices;
      if (term.weight == 0 || (slices && slices->is_zero(first(block), end(block)))) continue;
      const bool is_all_so_far = is_empty && term.weight == 1;
      product_of_block(block, term, is_all_so_far ? rows : product);
      if (!is_all_so_far)
        add_scaled(term.weight, product, is_empty ? 0 : 1, is_empty ? product : rows, rows, count(block));
      is_empty = false;
    }
    if (is_empty) std::fill_n(rows, count(block), 0);
    for (const VectorTerm& term : terms.vectors) add_rows(term, first(block), end(block), rows);
  }

  /// To rows[0...].
  void add_rows(VectorTerm term, int from, int to, double* rows) const {
    const auto& [indices, values] = vectors_[term.vector];
    for (auto k = std::ranges::lower_bound(indices, from) - indices.begin(); k < std::ssize(indices) && indices[k] < to;
         ++k)
      rows[indices[k] - from] += term.weight * values[k];
  }

  void energy_of_block(int block, const double* x, double* w, bool with_norm) {
    if (energy_.slices) energy_.slices->multiply(first(block), end(block), x, w + first(block));
    if (with_norm) partial_[block] = block_product(x + first(block), w + first(block), count(block));
  }

  int size_;
  int blocks_;
  int threads_;
  int allocations_ = 0;
  int band_ = 0;  ///< The blocks on either side that a product reads.
  Factor energy_;
  std::deque<std::optional<Factor>> matrices_;
  std::vector<SparseVector> vectors_;
  std::vector<std::pair<int, int>> needs_;  ///< For each block of w, the first and last block of J's rows before it.
  std::vector<double> partial_;
  std::vector<double> scratch_;
};

}  // namespace

std::unique_ptr<VectorSpace> make_cpu_space(const Operator& energy, int threads) {
  return std::make_unique<CpuSpace>(energy, threads);
}

}  // namespace skewflow
