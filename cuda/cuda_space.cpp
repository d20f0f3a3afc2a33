#include "cuda/cuda_space.hpp"

#include <cublas_v2.h>
#include <cusparse.h>
#include <fmt/format.h>

#include <array>
#include <deque>
#include <optional>
#include <utility>

#include "cuda/accumulate.hpp"
#include "cuda/devices.hpp"
#include "cuda/runtime.hpp"
#include "host/krylov/sparse_matrix.hpp"
#include "skewflow/error.hpp"

namespace skewflow::gpu {
namespace {

void check_blas(cublasStatus_t status) {
  if (status != CUBLAS_STATUS_SUCCESS) throw RunError(fmt::format("cuBLAS failed: {}", cublasGetStatusString(status)));
}

void check_sparse(cusparseStatus_t status) {
  if (status != CUSPARSE_STATUS_SUCCESS)
    throw RunError(fmt::format("cuSPARSE failed: {}", cusparseGetErrorString(status)));
}

class DeviceMatrix {
 public:
  explicit DeviceMatrix(const SparseMatrix& given) : size_(given.size()) {
    // cuSPARSE need not accept a matrix without entries.
    SparseMatrix zero{std::vector<int>(size_ + 1, 1), {0}, {0}};
    zero.starts[0] = 0;
    const SparseMatrix& matrix = given.values.empty() ? zero : given;
    starts_ = device_copy(matrix.starts.data(), matrix.starts.size());
    columns_ = device_copy(matrix.columns.data(), matrix.columns.size());
    values_ = device_copy(matrix.values.data(), matrix.values.size());
    cusparseSpMatDescr_t described = nullptr;
    check_sparse(cusparseCreateCsr(&described, size_, size_, std::ssize(matrix.values), starts_.get(), columns_.get(),
                                   values_.get(), CUSPARSE_INDEX_32I, CUSPARSE_INDEX_32I, CUSPARSE_INDEX_BASE_ZERO,
                                   CUDA_R_64F));
    matrix_.reset(described);
  }

  /// y <- a M x + b y.
  void multiply(cusparseHandle_t handle, double a, const double* x, double b, double* y) {
    const Dense from = describe(const_cast<double*>(x));
    const Dense to = describe(y);
    // This algorithm repeats to the bit, which the second pass of the exponential relies on.
    const auto call = [&](auto function, auto last) {
      check_sparse(function(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &a, matrix_.get(), from.get(), &b, to.get(),
                            CUDA_R_64F, CUSPARSE_SPMV_CSR_ALG2, last));
    };
    if (!workspace_) {
      std::size_t bytes = 0;
      call(cusparseSpMV_bufferSize, &bytes);
      workspace_ = device_array<char>(bytes + 1);
    }
    call(cusparseSpMV, workspace_.get());
  }

  /// y <- M^-1 x, for a triangular M. The first call analyses it.
  void solve(cusparseHandle_t handle, cusparseFillMode_t triangle, const double* x, double* y) {
    const Dense from = describe(const_cast<double*>(x));
    const Dense to = describe(y);
    const double one = 1;
    const auto call = [&](auto function, auto... last) {
      check_sparse(function(handle, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, matrix_.get(), from.get(), to.get(),
                            CUDA_R_64F, CUSPARSE_SPSV_ALG_DEFAULT, analysis_.get(), last...));
    };
    if (!analysis_) {
      check_sparse(cusparseSpMatSetAttribute(matrix_.get(), CUSPARSE_SPMAT_FILL_MODE, &triangle, sizeof triangle));
      cusparseSpSVDescr_t created = nullptr;
      check_sparse(cusparseSpSV_createDescr(&created));
      analysis_.reset(created);
      std::size_t bytes = 0;
      call(cusparseSpSV_bufferSize, &bytes);
      workspace_ = device_array<char>(bytes + 1);
      call(cusparseSpSV_analysis, workspace_.get());
    }
    call(cusparseSpSV_solve);
  }

 private:
  using Dense = std::unique_ptr<cusparseDnVecDescr, Releaser<cusparseDestroyDnVec>>;

  Dense describe(double* vector) const {
    cusparseDnVecDescr_t described = nullptr;
    check_sparse(cusparseCreateDnVec(&described, size_, vector, CUDA_R_64F));
    return Dense(described);
  }

  std::int64_t size_;
  DeviceArray<int> starts_;
  DeviceArray<int> columns_;
  DeviceArray<double> values_;
  DeviceArray<char> workspace_;
  std::unique_ptr<cusparseSpMatDescr, Releaser<cusparseDestroySpMat>> matrix_;
  std::unique_ptr<cusparseSpSVDescr, Releaser<cusparseSpSV_destroyDescr>> analysis_;
};

/// A matrix, or TriangularSolves.
class DeviceOperator {
 public:
  explicit DeviceOperator(const Operator& source) : size_(source.size()) {
    const auto& solves = OperatorAccess::data(source).solves;
    if (!solves) {
      if (is_function(source)) throw InputError("an operator that is a function runs on the CPU");
      matrices_.emplace_back(matrix_of(source));
      return;
    }
    for (const SparseMatrix* matrix : {&solves->first, &solves->lower, &solves->upper, &solves->last})
      matrices_.emplace_back(*matrix);
    for (DeviceArray<double>& vector : between_) {
      vector = device_array<double>(size_);
      check(cudaMemset(vector.get(), 0, size_ * sizeof(double)), "clear device memory");
    }
  }

  /// y <- a M x + b y.
  void multiply(cusparseHandle_t handle, double a, const double* x, double b, double* y) {
    if (matrices_.size() > 1) {
      matrices_[0].multiply(handle, 1, x, 0, between_[0].get());
      matrices_[1].solve(handle, CUSPARSE_FILL_MODE_LOWER, between_[0].get(), between_[1].get());
      matrices_[2].solve(handle, CUSPARSE_FILL_MODE_UPPER, between_[1].get(), between_[0].get());
      x = between_[0].get();
    }
    matrices_.back().multiply(handle, a, x, b, y);
  }

 private:
  std::int64_t size_;
  std::vector<DeviceMatrix> matrices_;
  std::array<DeviceArray<double>, 2> between_;
};

struct DeviceSparseVector {
  int count;
  DeviceArray<int> indices;
  DeviceArray<double> values;
  DeviceArray<double> gathered;
};

/// Everything runs in order on the default stream: each iteration waits for its beta anyway.
class CudaSpace : public VectorSpace {
 public:
  CudaSpace(const Gpu& gpu, const Operator& energy) : gpu_(gpu), size_(static_cast<int>(energy.size())) {
    open_device(gpu);
    energy_.emplace(energy);
    scalars_ = device_array<double>(panel_vectors);
    cublasHandle_t blas = nullptr;
    check_blas(cublasCreate(&blas));
    blas_.reset(blas);
    cusparseHandle_t sparse = nullptr;
    check_sparse(cusparseCreate(&sparse));
    sparse_.reset(sparse);
  }

  std::string description() const override { return fmt::format("cuda ({})", gpu_.name); }
  void set_structure(const Operator& structure) override {
    if (matrices_.empty()) matrices_.emplace_back();
    matrices_[0].emplace(structure);
  }
  int add_matrix(const Operator& matrix) override {
    matrices_.emplace_back(matrix);
    return static_cast<int>(matrices_.size()) - 1;
  }
  int add_vector(SparseVector vector) override {
    const auto count = static_cast<int>(vector.indices.size());
    // Memory of no size need not be valid.
    vector.indices.push_back(0);
    vector.values.push_back(0);
    vectors_.push_back({count, device_copy(vector.indices.data(), count + 1),
                        device_copy(vector.values.data(), count + 1), device_array<double>(count + 1)});
    return static_cast<int>(vectors_.size()) - 1;
  }

  Storage allocate(int vectors) override {
    Storage storage = device_array<double>(stride() * vectors);
    // A product with a factor of zero must not meet a NaN.
    check(cudaMemset(storage.get(), 0, stride() * vectors * sizeof(double)), "clear device memory");
    return storage;
  }
  std::int64_t stride() const override { return (std::int64_t{size_} + 31) / 32 * 32; }
  double free_bytes() const override { return 0.9 * static_cast<double>(free_memory()); }

  void upload(std::span<const double> from, double* to) override {
    check(cudaMemcpy(to, from.data(), from.size_bytes(), cudaMemcpyHostToDevice), "copy to the device");
  }
  void download(const double* from, std::span<double> to) override {
    check(cudaMemcpy(to.data(), from, to.size_bytes(), cudaMemcpyDeviceToHost), "copy from the device");
  }

  double apply_energy(const double* x, double* w) override {
    energy_->multiply(sparse_.get(), 1, x, 0, w);
    double product = 0;
    check_blas(cublasDdot(blas_.get(), size_, x, 1, w, 1, &product));
    return product;
  }

  double extend(const Extension& step) override {
    if (step.first != nullptr) accumulate(*step.first);
    if (step.next != step.previous && step.b != 0)
      check_blas(cublasDcopy(blas_.get(), size_, step.previous, 1, step.next, 1));
    const TermSum plain{{{.x = step.w}}};
    add_terms(step.a, step.terms != nullptr ? *step.terms : plain, step.b, step.next);
    if (step.needs_norm) return apply_energy(step.next, step.w);
    energy_->multiply(sparse_.get(), 1, step.next, 0, step.w);
    return 0;
  }

  void accumulate(const Accumulation& update) override { accumulate_on_device(update, size_, nullptr); }

  void combine(double keep, double* x, const double* panel, std::span<const double> weights) override {
    const double one = 1;
    upload(weights, scalars_.get());
    check_blas(cublasDgemv(blas_.get(), CUBLAS_OP_N, size_, static_cast<int>(weights.size()), &one, panel,
                           static_cast<int>(stride()), scalars_.get(), 1, &keep, x, 1));
  }

  void project(const double* panel, const double* w, std::span<double> products) override {
    const double one = 1;
    const double zero = 0;
    check_blas(cublasDgemv(blas_.get(), CUBLAS_OP_T, size_, static_cast<int>(products.size()), &one, panel,
                           static_cast<int>(stride()), w, 1, &zero, scalars_.get(), 1));
    download(scalars_.get(), products);
  }

  void evaluate(const TermSum& terms, double* result) override { add_terms(1, terms, 0, result); }

  double dot(int vector, const double* x) override {
    const DeviceSparseVector& v = vectors_[vector];
    gather_on_device(v.indices.get(), v.count, x, v.gathered.get());
    double product = 0;
    if (v.count > 0) check_blas(cublasDdot(blas_.get(), v.count, v.values.get(), 1, v.gathered.get(), 1, &product));
    return product;
  }
  void add(VectorTerm term, double* x) override {
    const DeviceSparseVector& v = vectors_[term.vector];
    scatter_on_device(v.indices.get(), v.count, term.weight, v.values.get(), x);
  }
  void set_values(int vector, std::span<const double> values) override {
    if (!values.empty()) upload(values, vectors_[vector].values.get());
  }
  void gather(int vector, const double* x, std::span<double> entries) override {
    const DeviceSparseVector& v = vectors_[vector];
    gather_on_device(v.indices.get(), v.count, x, v.gathered.get());
    if (!entries.empty()) download(v.gathered.get(), entries);
  }

 private:
  /// y <- a times the sum + b y.
  void add_terms(double a, const TermSum& terms, double b, double* y) {
    if (terms.products.empty()) assign(b, y, y);
    for (const MatrixTerm& term : terms.products)
      matrices_[term.matrix]->multiply(sparse_.get(), a * term.weight, term.x, std::exchange(b, 1), y);
    for (const VectorTerm& term : terms.vectors) add({term.vector, a * term.weight}, y);
  }

  CallersDevice callers_device_;
  Gpu gpu_;
  int size_;
  std::unique_ptr<cublasContext, Releaser<cublasDestroy>> blas_;
  std::unique_ptr<cusparseContext, Releaser<cusparseDestroy>> sparse_;
  std::optional<DeviceOperator> energy_;
  std::deque<std::optional<DeviceOperator>> matrices_;
  std::vector<DeviceSparseVector> vectors_;
  DeviceArray<double> scalars_;
};

}  // namespace

std::unique_ptr<VectorSpace> make_cuda_space(const Gpu& gpu, const Operator& structure, const Operator& energy) {
  auto space = std::make_unique<CudaSpace>(gpu, energy);
  space->set_structure(structure);
  // The short recurrences hold up to eight vectors.
  const double needed = 8.0 * sizeof(double) * static_cast<double>(space->stride());
  if (space->free_bytes() >= needed) return space;
  throw RunError(fmt::format("the vectors need {:.0f} MB of the card's memory, and only {} MB are free",
                             needed / (1 << 20), free_memory() >> 20U));
}

}  // namespace skewflow::gpu
