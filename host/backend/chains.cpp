#include "host/backend/chains.hpp"

#include <optional>
#include <utility>

#include "host/base/errors.hpp"
#include "host/base/quota.hpp"

namespace skewflow {
namespace {

/// How many chains run side by side. Their results are held until the last wave has ended.
std::int64_t chains_in_batch(const Work& work) {
  constexpr double usual_bytes = 0x1p28;
  constexpr double enough_chains = 4096;  // They keep a hundred cores busy, and are worth more memory than usual.
  const double bytes = 8 * static_cast<double>(work.chain.members()) * static_cast<double>(work.results_per_member);
  const double available = usable_memory() / 4;
  if (bytes > available) {
    throw bad_input(
        "--follow: the results along the sweep would take {:.3g} GB, more than a quarter of this machine's memory; "
        "ask for fewer rows or values",
        bytes / 1e9);
  }
  return static_cast<std::int64_t>(std::min(std::max(usual_bytes / bytes, enough_chains), available / bytes));
}

bool can_be_followed(double status) { return status == kernels::status::ok || status == kernels::status::no_crossing; }

class ChainRunner {
 public:
  ChainRunner(const Work& work, const SecondAttempt& second, const Receiver& receiver)
      : work_(work),
        chain_(work.chain),
        second_(second),
        receiver_(receiver),
        wave_(work),
        lists_(work.varying.size() + chain_.handed_over) {}

  HandedOn run(Backend& backend) {
    const std::int64_t chains = work_.members.size() / chain_.members();
    for (const std::int64_t most = chains_in_batch(work_); first_chain_ < chains; first_chain_ += count_) {
      count_ = std::min(most, chains - first_chain_);
      results_.resize(count_ * chain_.members() * work_.results_per_member);
      for (turn_ = 0; turn_ < chain_.members(); ++turn_) run_wave(backend);
      for (std::int64_t k = 0; k < count_; ++k) {
        Chunk chunk{member(k, 0), chain_.members(), &result(k, 0, 0), chain_.members()};
        chunk.count_statuses();
        receiver_.chunk(chunk);
      }
    }
    std::ranges::sort(redone_.members);
    return redone_;
  }

 private:
  /// Of chain k of the batch.
  std::int64_t member(std::int64_t k, std::int64_t turn) const {
    return work_.members.member((first_chain_ + k) * chain_.members()) + chain_.in_turn(turn);
  }
  double& result(std::int64_t k, std::int64_t turn, std::int64_t index) {
    return results_[(k * work_.results_per_member + index) * chain_.members() + chain_.in_turn(turn)];
  }

  /// In a wave the members are numbered by their chains, and all that tells them apart is listed.
  void prepare_wave() {
    wave_.members = {};
    wave_.members.add({0, count_});
    wave_.varying.clear();
    wave_.paused.clear();
    const auto add_list = [&](std::int64_t input, auto value) {
      std::vector<double>& list = lists_[wave_.varying.size()];
      list.resize(count_);
      for (std::int64_t k = 0; k < count_; ++k) list[k] = value(k);
      wave_.varying.push_back({.input = static_cast<int>(input), .count = count_, .listed = list});
    };
    for (const VaryingInput& input : work_.varying)
      add_list(input.input, [&](std::int64_t k) { return input.at(member(k, turn_)); });
    for (int back = chain_.handed_over; back > 0; --back) {
      add_list(std::ssize(work_.inputs) - back, [&](std::int64_t k) {
        const bool follows = turn_ > 0 && can_be_followed(result(k, turn_ - 1, kernels::summary::status));
        return follows ? result(k, turn_ - 1, work_.results_per_member - back) : NAN;
      });
    }
    for (std::int64_t k = 0; k < count_ && !work_.paused.empty(); ++k) {
      if (const auto found = work_.paused.find(member(k, turn_)); found != work_.paused.end())
        wave_.paused.emplace(k, found->second);
    }
  }

  void run_wave(Backend& backend) {
    prepare_wave();
    std::int64_t delivered = 0;
    const auto compiled = [&] {
      if (!std::exchange(has_begun_, true)) receiver_.compiled();
    };
    const auto progress = [&](double done) {
      return receiver_.progress(static_cast<double>(first_chain_ * chain_.members() + turn_ * count_) + done);
    };
    const auto take = [&](const Chunk& chunk) {
      for (std::int64_t k = 0; k < chunk.members; ++k) {
        for (std::int64_t r = 0; r < work_.results_per_member; ++r)
          result(chunk.first + k, turn_, r) = chunk.result(r, k);
      }
      delivered += chunk.members;
    };
    const auto snapshot = [&](const PausedMembers& of_wave) { receiver_.snapshot(everything(of_wave, delivered)); };
    const HandedOn redone = run_attempts(backend, wave_, {[&] { return second_wave(); }, second_.backend},
                                         {compiled, progress, take, snapshot});
    for (const std::int64_t k : redone.members) redone_.members.push_back(member(k, turn_));
    redone_.compile_seconds += redone.compile_seconds;
  }

  Work second_wave() {
    if (!second_work_) second_work_ = second_.work();
    second_work_->varying = wave_.varying;
    return *second_work_;
  }

  /// With the members of an earlier snapshot that this run has not come to yet.
  PausedMembers everything(const PausedMembers& of_wave, std::int64_t delivered) {
    PausedMembers paused;
    for (const auto& [k, state] : of_wave) paused.emplace(member(k, turn_), state);
    for (std::int64_t k = 0; k < count_; ++k) {
      const kernels::Launch held = work_.launch(&result(k, 0, 0), chain_.members());
      for (std::int64_t turn = 0; turn < turn_ + (k < delivered ? 1 : 0); ++turn)
        paused.emplace(member(k, turn),
                       MemberShape{.results = work_.results_per_member}.pause(held, chain_.in_turn(turn)));
    }
    paused.insert(work_.paused.lower_bound(member(0, 0)), work_.paused.end());
    return paused;
  }

  const Work& work_;
  Chain chain_;
  const SecondAttempt& second_;
  const Receiver& receiver_;
  Work wave_;
  std::optional<Work> second_work_;
  std::vector<std::vector<double>> lists_;
  std::vector<double> results_;  ///< Of the batch, with a Chunk for each chain.
  std::int64_t first_chain_ = 0;
  std::int64_t count_ = 0;  ///< Of the chains in the batch.
  std::int64_t turn_ = 0;
  bool has_begun_ = false;
  HandedOn redone_;
};

}  // namespace

HandedOn run_chains(Backend& first, const Work& work, const SecondAttempt& second, const Receiver& receiver) {
  return ChainRunner(work, second, receiver).run(first);
}

}  // namespace skewflow
