// libFuzzer targets, of which SKEWFLOW_PARSER picks one. Whatever the bytes, a parser may only accept or refuse them.
#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <map>
#include <stdexcept>

#include "host/base/files.hpp"
#include "host/base/text.hpp"
#include "host/io/matrix_file.hpp"
#include "host/io/members_file.hpp"
#include "host/io/number_table.hpp"
#include "host/io/result_file.hpp"
#include "host/methods/method.hpp"
#include "host/plot/figure.hpp"
#include "host/store/store.hpp"
#include "host/store/stored_result.hpp"
#include "host/xppaut/translation.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::fuzz {
namespace {

std::string as_file(const std::string& bytes) {
  static const int file = memfd_create("input", 0);
  if (ftruncate(file, 0) != 0 || pwrite(file, bytes.data(), bytes.size(), 0) != std::ssize(bytes))
    throw std::runtime_error("cannot store the input");
  return "/proc/self/fd/" + std::to_string(file);
}

/// The parts between form feeds are the documents of a store, and then the contents of its chunks.
void read_store(const std::string& bytes) {
  static const TemporaryFolder folder;
  std::vector<std::string_view> parts = split(bytes, '\f');
  parts.resize(7);
  folder.add("zarr.json", parts[0]);
  folder.add("status/zarr.json", parts[1]);
  folder.add("r/zarr.json", parts[2]);
  folder.add("x/zarr.json", parts[3]);
  folder.add("status/c/0", gzip(parts[4], false));
  folder.add("r/c/0", gzip(parts[5], false));
  folder.add("x/c/0", parts[6].empty() ? gzip(parts[5], false) : parts[6]);
  choose_figure(read_stored_result(folder.path()), {});
  require_same_run(*Store(folder.path()).attributes(), run_attributes("integrate", {{"time", 1}}), "input");
}

const std::map<std::string, void (*)(const std::string&)> parsers{
    {"model", [](const std::string& bytes) { Model::parse(bytes); }},
    {"ode", [](const std::string& bytes) { xppaut::translate(bytes, "input.ode"); }},
    {"method", [](const std::string& bytes) { read_method_file(as_file(bytes)); }},
    {"members",
     [](const std::string& bytes) {
       std::vector<std::string> warnings;
       parse_members_file(decode_text(bytes, "input"), "input", {"rho", "sigma", "x", "x_1"}, warnings);
     }},
    {"matrix",
     [](const std::string& bytes) {
       // A size line may rightly ask read_vector for gigabytes, so that gets only plain columns.
       if (lower_case(bytes).find("market") == std::string::npos) return static_cast<void>(read_vector(as_file(bytes)));
       read_matrix_market(as_file(bytes));
     }},
    {"numbers", [](const std::string& bytes) { parse_number_table(decode_text(bytes, "input"), "input"); }},
    {"table",
     [](const std::string& bytes) {
       for (const char* column : {"2", "y", ""}) parse_function_table(decode_text(bytes, "input"), "input", column);
     }},
    {"edges", [](const std::string& bytes) { parse_edge_list(decode_text(bytes, "input"), "input", true); }},
    {"numpy", [](const std::string& bytes) { parse_numpy(bytes, "input"); }},
    {"store", read_store},
    {"result",
     [](const std::string& bytes) { choose_figure(parse_result_file(decode_text(bytes, "input"), "input"), {}); }},
};

}  // namespace
}  // namespace skewflow::fuzz

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  static const char* name = std::getenv("SKEWFLOW_PARSER");
  static const auto parser = skewflow::fuzz::parsers.at(name != nullptr ? name : "model");
  try {
    parser({data, size});
  } catch (const skewflow::InputError&) {
    // A refusal is a right answer.
  }
  return 0;
}
