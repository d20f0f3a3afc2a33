#include "host/backend/second_attempt.hpp"

#include <deque>
#include <optional>

#include "host/base/stopwatch.hpp"

namespace skewflow {
namespace {

namespace status = kernels::status;
namespace summary = kernels::summary;

/// Chunks wait until they hold so many numbers, so that the second attempt gets enough members to fill its lanes.
constexpr std::int64_t most_held_numbers = 4 << 20;

class Redoer {
 public:
  Redoer(const Work& work, const SecondAttempt& second, const Receiver& receiver)
      : numbers_(work.results_per_member), second_(second), receiver_(receiver) {}

  HandedOn run(Backend& first, Work& work) {
    // In a snapshot, a member that is under way in the second attempt has the status `handed_on` in its results.
    for (auto& [member, paused] : work.paused) {
      if (paused.fields.empty() || paused.results.at(summary::status) != status::handed_on) continue;
      resumed_.emplace(member, paused);
      paused.fields.clear();
    }
    const auto progress = [&](double done) {
      first_done_ = done;
      wanted_ = report_progress(0);
      return wanted_ || held_members_ * numbers_ > most_held_numbers;
    };
    const auto snapshot = [&](PausedMembers paused) {
      mark(paused, status::ok);
      if (wanted_) receiver_.snapshot(everything({}, paused));
      redo(paused);
    };
    first.run(work, {receiver_.compiled, progress, [&](const Chunk& chunk) { add(chunk); }, snapshot});
    first_done_ = static_cast<double>(work.members.size());
    redo({});
    return result_;
  }

 private:
  struct Held {
    Range members;
    std::vector<double> results;
    std::int64_t open = 0;  ///< Members that wait for the second attempt.

    double& result(std::int64_t index, std::int64_t member) {
      return results[index * members.count + member - members.first];
    }
  };

  static void mark(PausedMembers& paused, int mark) {
    for (auto& [member, state] : paused) {
      if (!state.fields.empty()) state.results.at(summary::status) = mark;
    }
  }

  bool report_progress(double second_done) const {
    return receiver_.progress(std::max(first_done_ - static_cast<double>(waiting_.size()) + second_done, 0.0));
  }

  void add(const Chunk& chunk) {
    if (held_.empty() && chunk.statuses[status::handed_on] == 0) return receiver_.chunk(chunk);
    Held& held = held_.emplace_back(Held{{chunk.first, chunk.members},
                                         std::vector<double>(chunk.members * numbers_),
                                         chunk.statuses[status::handed_on]});
    Chunk{0, chunk.members, chunk.results, chunk.stride}.copy_to(held.results.data(), chunk.members, numbers_);
    held_members_ += chunk.members;
    for (std::int64_t k = 0; k < chunk.members; ++k) {
      if (chunk.status(k) == status::handed_on) waiting_.add({chunk.first + k, 1});
    }
  }

  /// The first of the sources that knows a member decides.
  PausedMembers everything(PausedMembers of_second, const PausedMembers& of_first) {
    of_second.insert(resumed_.begin(), resumed_.end());
    for (Held& held : held_) {
      const kernels::Launch launch{.results = held.results.data(), .members = held.members.count};
      for (std::int64_t k = 0; k < held.members.count; ++k)
        of_second.try_emplace(held.members.first + k, MemberShape{.results = numbers_}.pause(launch, k));
    }
    of_second.insert(of_first.begin(), of_first.end());
    return of_second;
  }

  void take_results(const Chunk& chunk) {
    for (std::int64_t k = 0; k < chunk.members; ++k) {
      Held& held = held_.front();
      for (std::int64_t r = 0; r < numbers_; ++r) held.result(r, chunk.first + k) = chunk.result(r, k);
      resumed_.erase(chunk.first + k);
      --held.open;
      for (; !held_.empty() && held_.front().open == 0; held_.pop_front()) {
        const auto& [members, results, open] = held_.front();
        Chunk whole{members.first, members.count, results.data(), members.count};
        whole.count_statuses();
        receiver_.chunk(whole);
      }
    }
  }

  void redo(const PausedMembers& of_first) {
    if (held_.empty()) return;
    const Stopwatch preparing;
    if (!work_) work_ = second_.work();
    work_->members = waiting_;
    work_->paused = resumed_;
    const auto snapshot = [&](PausedMembers paused) {
      mark(paused, status::handed_on);
      receiver_.snapshot(everything(std::move(paused), of_first));
    };
    second_.backend(*work_)->run(*work_, {[&] { result_.compile_seconds += preparing.seconds(); },
                                          [&](double done) { return report_progress(done); },
                                          [&](const Chunk& chunk) { take_results(chunk); }, snapshot});
    for (std::int64_t place = 0; place < waiting_.size(); ++place) result_.members.push_back(waiting_.member(place));
    waiting_ = {};
    held_members_ = 0;
  }

  std::int64_t numbers_;
  const SecondAttempt& second_;
  const Receiver& receiver_;
  std::optional<Work> work_;
  std::deque<Held> held_;
  std::int64_t held_members_ = 0;
  Selection waiting_;
  PausedMembers resumed_;
  double first_done_ = 0;
  bool wanted_ = false;  ///< Whether the receiver has asked for a snapshot.
  HandedOn result_;
};

}  // namespace

HandedOn run_attempts(Backend& first, Work& work, const SecondAttempt& second, const Receiver& receiver) {
  return Redoer(work, second, receiver).run(first, work);
}

}  // namespace skewflow
