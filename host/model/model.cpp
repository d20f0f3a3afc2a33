#include "skewflow/model.hpp"

#include <algorithm>

#include "host/base/embedded.hpp"
#include "host/base/errors.hpp"
#include "host/base/files.hpp"
#include "host/base/text.hpp"
#include "host/model/equations.hpp"
#include "host/model/model_access.hpp"

namespace skewflow {

struct Model::Data {
  TomlNode file;
  std::string kind;
  std::string description;
  std::vector<std::string> parameters;
  std::vector<std::string> variables;
};

const TomlNode& ModelAccess::file(const Model& model) { return model.data_->file; }

Model Model::load(const std::filesystem::path& path) { return parse(read_file(path, max_toml_bytes), path.string()); }

Model Model::parse(std::string text, const std::string& name) {
  auto data = std::make_shared<Data>();
  data->file = TomlNode::parse(std::move(text), name);
  const Equations equations = build_equations(data->file);
  data->kind = equations.kind_name;
  data->description = equations.description;
  for (const Input& input : equations.inputs)
    (std::ssize(data->parameters) < equations.parameters ? data->parameters : data->variables).push_back(input.name);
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
