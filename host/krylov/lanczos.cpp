#include "host/krylov/lanczos.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/base/errors.hpp"
#include "host/krylov/setup.hpp"

namespace skewflow {
namespace {

// The places among the spare vectors: two that take turns in the recurrence, the sum, and its directions.
constexpr int sum_slot = 2;
constexpr int first_direction_slot = 3;

}  // namespace

Lanczos::Lanczos(VectorSpace& space, int kept, bool reorthogonalize, bool rescale)
    : space_(space),
      kept_(kept),
      reorthogonalize_(reorthogonalize),
      rescale_(rescale),
      state_(space.allocate(1)),
      weighted_(space.allocate(1)),
      spares_(first_direction_slot + Accumulation::most_directions) {}

void Lanczos::load(std::span<const double> state) {
  size_ = std::ssize(state);
  const double largest = largest_entry(state, space_);
  dimension_ = space_.sum_over_ranks(static_cast<double>(size_));
  exponent_ = safe_exponent(largest);
  upload_scaled(state, exponent_, state_.get(), space_);
  restart();
  if (largest > 0 && state_norm_ == 0)
    throw InputError("the energy Q must be positive definite, but the initial state has none");
  length_ = state_norm_;
}

void Lanczos::restore(std::span<const double> scalars, std::span<const double> vector) {
  length_ = scalars[0];
  exponent_ = static_cast<int>(scalars[1]);
  space_.upload(vector, state_.get());
  restart();
}

void Lanczos::start_from(const double* vector) {
  space_.assign(1, vector, state_.get());
  restart();
  length_ = state_norm_;
  exponent_ = 0;
}

void Lanczos::perturb(std::vector<MatrixTerm> terms) {
  terms.insert(terms.begin(), MatrixTerm{});
  for (MatrixTerm& term : terms) term.x = weighted_.get();
  terms_ = {std::move(terms)};
}

Lanczos::Mark Lanczos::mark() {
  Mark copy{space_.allocate(1), state_norm_, length_};
  space_.assign(1, state_.get(), copy.vector.get());
  return copy;
}

void Lanczos::go_back(const Mark& copy, double factor) {
  space_.assign(factor, copy.vector.get(), state_.get());
  length_ = copy.length;
  restart();
}

double Lanczos::distance(const Mark& copy) {
  if (is_zero()) return 0;
  space_.assign(length_ / copy.length / state_norm_, state_.get(), spare(0));
  space_.accumulate({.v = copy.vector.get(), .x = spare(0), .direct = -1 / copy.norm});
  return std::sqrt(std::abs(space_.apply_energy(spare(0), spare(1))));
}

void Lanczos::restart() {
  betas_.clear();
  largest_beta_ = 0;
  state_norm_ = root(space_.apply_energy(state_.get(), weighted_.get()));
}

double Lanczos::end_step(double expected_norm) {
  restart();
  if (!rescale_) length_ *= state_norm_ / expected_norm;
  return std::abs(state_norm_ / expected_norm - 1);
}

void HeldState::read(VectorSpace& space, std::int64_t first, std::span<double> entries) const {
  space.download(vector + first, entries);
  for (double& entry : entries) entry = exponent == 0 ? scale * entry : std::ldexp(scale * entry, exponent);
}

double Lanczos::energy() const { return std::ldexp(0.5 * length_ * length_, 2 * exponent_); }

double Lanczos::root(double square) const { return checked_root(square, 1e-20 * largest_beta_ * largest_beta_); }

double* Lanczos::spare(int slot) {
  if (!spares_[slot]) spares_[slot] = space_.allocate(1);
  return spares_[slot].get();
}

double* Lanczos::vector(int k) {
  if (k == 0) return state_.get();
  if (k > kept_) return spare(k % 2);
  if ((k - 1) / panel_vectors == std::ssize(panels_)) panels_.push_back(space_.allocate(panel_vectors));
  return panels_[(k - 1) / panel_vectors].get() + (k - 1) % panel_vectors * space_.stride();
}

double Lanczos::advance(int k) {
  ++products_;
  const double square = space_.extend({.a = 1 / norm(k),
                                       .b = k == 0 ? 0 : betas_[k - 1] / norm(k - 1),
                                       .previous = vector(std::max(k - 1, 0)),
                                       .next = vector(k + 1),
                                       .w = weighted_.get(),
                                       .first = pending_ ? &*pending_ : nullptr,
                                       .terms = terms_.products.empty() ? nullptr : &terms_});
  pending_.reset();
  return square;
}

void Lanczos::extend() {
  const auto k = static_cast<int>(betas_.size());
  double square = advance(k);
  for (int pass = 0; reorthogonalize_ && pass < 2; ++pass) square = orthogonalize(k + 1);
  // Orthogonal vectors span the whole space at last, whatever rounding has left of the next.
  betas_.push_back(reorthogonalize_ && k + 1 == dimension_ ? 0 : root(square));
  largest_beta_ = std::max(largest_beta_, betas_.back());
}

double Lanczos::orthogonalize(int k) {
  // The state is a panel of its own.
  for (int first = 0; first < k; first += first == 0 ? 1 : panel_vectors) {
    std::vector<double> overlaps(first == 0 ? 1 : std::min(panel_vectors, k - first));
    space_.project(vector(first), weighted_.get(), overlaps);
    for (int j = 0; j < std::ssize(overlaps); ++j) overlaps[j] /= -norm(first + j) * norm(first + j);
    space_.combine(1, vector(k), vector(first), overlaps);
  }
  return space_.apply_energy(vector(k), weighted_.get());
}

bool Lanczos::exhausted() const { return betas_.back() <= 4e-16 * largest_beta_; }

void Lanczos::assemble(const std::vector<double>& weights) {
  const auto count = static_cast<int>(weights.size());
  if (count - 1 > kept_) {
    // The second pass repeats the first to the bit, and needs no new inner products.
    space_.apply_energy(state_.get(), weighted_.get());
    for (int k = 0; k < count; ++k) {
      if (k + 1 < count) advance(k);
      if (pending_) space_.accumulate(*pending_);
      queue({.direct = weights[k]}, k);
    }
    accept();
    return;
  }
  add_basis(weights, weights[0] / norm(0), state_.get());
  end_step(count > 1 ? 1 : state_norm_);
}

void Lanczos::add_basis(const std::vector<double>& weights, double keep, double* x) {
  const auto count = static_cast<int>(weights.size());
  for (int first = 1; first < count; first += panel_vectors) {
    std::vector<double> scaled(std::min(panel_vectors, count - first));
    for (int j = 0; j < std::ssize(scaled); ++j) scaled[j] = weights[first + j] / norm(first + j);
    space_.combine(first == 1 ? keep : 1, x, vector(first), scaled);
  }
}

std::vector<double> Lanczos::combination(const std::vector<double>& weights) {
  if (std::ssize(weights) - 1 > kept_) throw RunError("the basis does not fit in memory, and --residuals needs it");
  const VectorSpace::Storage sum = space_.allocate(1);
  space_.accumulate({.v = state_.get(), .x = sum.get(), .fresh = true, .direct = weights[0] / norm(0)});
  add_basis(weights, 1, sum.get());
  std::vector<double> entries(size_);
  space_.download(sum.get(), entries);
  for (double& entry : entries) entry = std::ldexp(length_ * entry, exponent_);
  return entries;
}

void Lanczos::accumulate(Accumulation update) { queue(update, static_cast<int>(betas_.size()) - 1); }

/// The update waits for the next pass, which reads this vector anyway.
void Lanczos::queue(Accumulation update, int k) {
  update.v = vector(k);
  update.x = spare(sum_slot);
  update.fresh = k == 0;
  update.direct /= norm(k);
  for (int a = 0; a < update.directions; ++a) {
    update.p[a] = spare(first_direction_slot + a);
    update.feed[a] /= norm(k);
  }
  pending_ = update;
}

void Lanczos::accept() {
  if (pending_) space_.accumulate(*pending_);
  pending_.reset();
  std::swap(state_, spares_[sum_slot]);
  end_step(1);
}

void Lanczos::sum_series(const std::vector<double>& weights, double scale, const std::function<void()>& heartbeat) {
  // Clenshaw's recurrence b_m = w_m y + 2 S b_(m+1) + b_(m+2), whose last step takes only half of the product.
  const auto top = static_cast<int>(weights.size()) - 1;
  space_.accumulate({.v = state_.get(), .x = spare(top % 2), .fresh = true, .direct = weights[top]});
  space_.apply_energy(spare(top % 2), weighted_.get());
  constexpr int together = 32;
  for (int first = top - 1; first >= 0; first -= together) {
    heartbeat();
    std::array<Accumulation, together> terms;
    std::vector<Extension> steps;
    for (int m = first; m >= 0 && m > first - together; --m, ++products_) {
      const Accumulation& term =
          terms.at(first - m) = {.v = state_.get(), .x = spare(m % 2), .fresh = m == top - 1, .direct = weights[m]};
      steps.push_back({(m == 0 ? 1 : 2) * scale, 1, term.x, term.x, weighted_.get(), &term, false});
    }
    space_.extend_all(steps);
  }
  std::swap(state_, spares_[0]);
  end_step(state_norm_);
}

double Lanczos::transform(const std::function<void(std::span<double>)>& map) {
  std::vector<double> state(size_);
  space_.download(state_.get(), state);
  map(state);
  space_.upload(state, state_.get());
  return end_step(state_norm_);
}

}  // namespace skewflow
