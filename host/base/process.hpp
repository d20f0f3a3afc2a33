#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace skewflow {

/// Where a program is, searching PATH unless the name has a slash.
std::optional<std::filesystem::path> find_program(const std::string& name);

/// Runs a program from an argument vector, without a shell or input. Returns its exit code; 128 + n for signal n.
int run_program(std::vector<std::string> arguments, const std::filesystem::path& output,
                const std::filesystem::path& errors);

}  // namespace skewflow
