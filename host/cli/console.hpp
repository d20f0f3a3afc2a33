// What a running command shows, and where its rows go.
#pragma once

#include <chrono>
#include <exception>
#include <optional>
#include <string>

#include "host/io/table_writers.hpp"
#include "host/run/result_files.hpp"

namespace skewflow::cli {

/// Thrown out of a run after Ctrl-C or SIGTERM, so that unfinished files are removed on the way.
struct Interrupted : std::exception {};

/// The signal that asked the program to stop, or 0.
int pending_signal();
/// What became of the results of a run that has stopped early.
std::string_view advice_after_stop();
bool is_resumable();

/// For the ranks that leave the talking to the first.
class Silent : public Listener {
 public:
  Silent();
  void rows(const Table& /*table*/) override {}
  void progress(double fraction) override;
};

class Console : public ResultFiles {
 public:
  Console(const std::optional<std::string>& output, const std::optional<std::string>& plot, PlotAxes axes = {});
  ~Console() override;

  void rows(const Table& table) override;
  void progress(double fraction) override;
  void warning(const std::string& message) override;
  void notice(const std::string& message) override;

  /// Takes the place of the short table.
  void show_instead(const Table& table);
  /// Prints the table if there is no file, and finishes the files.
  void close();

 private:
  using Clock = std::chrono::steady_clock;
  void clear_bar();

  std::optional<TablePreview> preview_;
  bool bar_visible_ = false;
  std::optional<Clock::time_point> first_report_;
  double first_fraction_ = 0;
  Clock::time_point last_drawn_;
};

/// "0.31 s", "4 min 10 s", "2 h 5 min".
std::string format_duration(double seconds);

}  // namespace skewflow::cli
