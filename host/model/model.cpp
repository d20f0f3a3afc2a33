#include "skewflow/model.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

#include "host/base/embedded.hpp"
#include "host/base/errors.hpp"
#include "host/base/files.hpp"
#include "host/base/text.hpp"
#include "host/io/number_table.hpp"
#include "host/model/equations.hpp"
#include "host/model/lookup_table.hpp"
#include "host/model/model_access.hpp"

namespace skewflow {

namespace {

/// Reads the file of each parameter that is written as { file = "..." } or { edges = "..." }, and returns their paths.
std::vector<std::string> read_parameter_files(TomlNode& file, const std::filesystem::path& folder) {
  std::vector<std::string> paths;
  for (TomlNode& table : file.children) {
    if (table.key.text != "parameters") continue;
    for (TomlNode& entry : table.children) {
      if (entry.type != TomlNode::Type::table) continue;
      const bool lists_edges = entry.find("file") == nullptr;
      const TomlNode* name = entry.find(lists_edges ? "edges" : "file");
      if (name == nullptr) continue;
      entry.allow_only(lists_edges ? std::vector<std::string>{"edges", "symmetric"} : std::vector<std::string>{"file"});
      const std::string& path = paths.emplace_back(folder / name->string());
      std::error_code ignored;
      if (!std::filesystem::is_regular_file(path, ignored))
        name->fail("there is no file {}; a name counts from the model's folder", printable(path));
      const TomlNode* symmetric = entry.find("symmetric");
      entry.numbers = std::make_shared<const MatrixFile>(
          lists_edges ? read_edge_list(path, symmetric != nullptr && symmetric->boolean()) : read_numbers(path));
    }
  }
  return paths;
}

/// Values change the equations only in a family of parameters, whose zeros may have been left out.
bool leave_unchanged(const Overrides& overrides, const Equations& equations) {
  std::set<std::string> families;
  for (int k = 0; k < equations.parameters; ++k) families.insert(equations.inputs[k].family);
  families.erase("");
  return overrides.sizes.empty() && overrides.times.empty() &&
         std::ranges::none_of(families, [&](const std::string& family) {
           const auto is_of_it = [start = lower_case(family) + "_"](const std::string& name) {
             return (name + "_").starts_with(start);
           };
           return std::ranges::any_of(overrides.names, is_of_it);
         });
}

}  // namespace

struct Model::Data {
  TomlNode file;
  std::vector<std::string> other_files;
  Provenance provenance;
  std::string kind;
  std::string description;
  std::vector<std::string> parameters;
  std::vector<std::string> variables;
  /// Those that checked the file. The first run takes them, since a large network takes seconds to build.
  mutable std::optional<Equations> unused;
  mutable std::mutex guard;
};

Equations ModelAccess::equations(const Model& model, const Overrides& overrides) {
  std::unique_lock lock(model.data_->guard);
  std::optional<Equations> unused = std::exchange(model.data_->unused, std::nullopt);
  lock.unlock();
  return unused && leave_unchanged(overrides, *unused) ? std::move(*unused) : build_equations(file(model), overrides);
}

const TomlNode& ModelAccess::file(const Model& model) { return model.data_->file; }

const std::vector<std::string>& ModelAccess::other_files(const Model& model) { return model.data_->other_files; }

const Provenance& ModelAccess::provenance(const Model& model) { return model.data_->provenance; }

Model Model::parse(std::string text, const std::string& name) { return ModelAccess::parse(std::move(text), name, {}); }

Model ModelAccess::parse(std::string text, const std::string& name, const SamplesByName& arrays,
                         Provenance provenance) {
  auto data = std::make_shared<Model::Data>();
  data->file = TomlNode::parse(std::move(text), name, std::move(provenance.lines));
  data->provenance = std::move(provenance);
  const std::filesystem::path folder = std::filesystem::path(name).parent_path();
  data->other_files = read_parameter_files(data->file, folder);
  std::ranges::copy(read_table_files(data->file, folder, arrays), std::back_inserter(data->other_files));
  const Equations& equations = data->unused.emplace(build_equations(data->file));
  data->kind = equations.kind_name;
  data->description = equations.description;
  data->parameters = equations.parameter_names;
  for (auto input = equations.inputs.begin() + equations.parameters; input != equations.inputs.end(); ++input)
    data->variables.push_back(input->name);
  return Model(std::move(data));
}

Model Model::builtin(const std::string& name) {
  for (const EmbeddedFile& file : embedded_models()) {
    if (std::filesystem::path(file.path).stem() == name) return parse(file.text, name);
  }
  throw bad_input("there is no built-in model '{}'{}", printable(name), suggestion(name, builtin_names()));
}

std::vector<std::string> Model::builtin_names() {
  std::vector<std::string> names;
  for (const EmbeddedFile& file : embedded_models()) names.push_back(std::filesystem::path(file.path).stem());
  std::ranges::sort(names);
  return names;
}

const std::string& Model::name() const { return data_->file.value.origin.source->name; }
const std::string& Model::text() const { return data_->file.value.origin.source->text; }
const std::string& Model::kind() const { return data_->kind; }
const std::string& Model::description() const { return data_->description; }
const std::vector<std::string>& Model::parameters() const { return data_->parameters; }
const std::vector<std::string>& Model::variables() const { return data_->variables; }

}  // namespace skewflow
