#include "host/cli/console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <ctime>

namespace skewflow::cli {
namespace {

volatile std::sig_atomic_t received_signal = 0;
bool writes_store = false;

void catch_signals() {
  struct sigaction action {};
  action.sa_handler = [](int signal) {
    // A second signal ends the program at once, unless it is an echo: `timeout` and job schedulers send two.
    static std::atomic<std::time_t> first = 0;
    if (received_signal == 0) first = std::time(nullptr);
    if (std::time(nullptr) > first + 1) _exit(128 + signal);
    received_signal = signal;
  };
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
  std::signal(SIGXFSZ, SIG_IGN);
}

}  // namespace

int pending_signal() { return received_signal; }

std::string_view advice_after_stop() {
  return writes_store ? "the store keeps what is done: run the same command again, without --overwrite, to go on"
                      : "no result file was written or replaced; with -o FILE.zarr a run can be resumed";
}

bool is_resumable() { return writes_store; }

Silent::Silent() { catch_signals(); }

void Silent::progress(double /*fraction*/) {
  if (received_signal != 0) throw Interrupted();
}

std::string format_duration(double seconds) {
  if (seconds < 59.5) return fmt::format("{:.2g} s", seconds);
  const auto whole = static_cast<long long>(std::min(seconds + 0.5, 1e15));
  if (whole < 3600) return fmt::format("{} min {} s", whole / 60, whole % 60);
  return fmt::format("{} h {} min", whole / 3600, whole % 3600 / 60);
}

Console::Console(const std::optional<std::string>& output, const std::optional<std::string>& plot, PlotAxes axes)
    : ResultFiles(output, plot, std::move(axes)) {
  catch_signals();
  if (!output) preview_.emplace();
}

Console::~Console() { clear_bar(); }

void Console::rows(const Table& table) {
  if (received_signal != 0) throw Interrupted();
  if (preview_) preview_->add(table);
  if (!preview_ && isatty(STDOUT_FILENO) != 0) clear_bar();
  ResultFiles::rows(table);
}

void Console::progress(double fraction) {
  using Seconds = std::chrono::duration<double>;
  writes_store = !store().empty();
  if (received_signal != 0) throw Interrupted();
  const auto now = Clock::now();
  if (!first_report_) {
    first_report_ = last_drawn_ = now;
    first_fraction_ = fraction;
  }
  if (isatty(STDERR_FILENO) == 0 || Seconds(now - last_drawn_).count() < 0.15 || fraction <= first_fraction_) return;
  constexpr std::size_t width = 30;
  const auto filled = static_cast<std::size_t>(std::clamp(fraction, 0.0, 1.0) * width);
  const double left = Seconds(now - *first_report_).count() * (1 - fraction) / (fraction - first_fraction_);
  fmt::print(stderr, "\r[{}{}] {:3.0f}%, {} left\x1b[K", std::string(filled, '#'), std::string(width - filled, '.'),
             100 * fraction, format_duration(std::max(left, 0.1)));
  last_drawn_ = now;
  bar_visible_ = true;
}

void Console::warning(const std::string& message) {
  clear_bar();
  fmt::print(stderr, "warning: {}\n", message);
}

void Console::notice(const std::string& message) {
  clear_bar();
  fmt::print(stderr, "{}\n", message);
}

void Console::show_instead(const Table& table) {
  if (preview_) preview_.emplace().add(table);
}

void Console::close() {
  clear_bar();
  if (preview_) OutputFile("-").write(preview_->format());
  ResultFiles::finish();
}

void Console::clear_bar() {
  if (bar_visible_) std::fputs("\r\x1b[K", stderr);
  bar_visible_ = false;
}

}  // namespace skewflow::cli
