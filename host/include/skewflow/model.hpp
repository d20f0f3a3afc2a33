#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

namespace skewflow {

/// A checked model. It never changes, and copies are cheap. Every way to make one throws InputError on a fault.
class Model {
 public:
  /// A path that ends in .ode is read as a file of XPPAUT, and `text` then gives its translation.
  static Model load(const std::filesystem::path& path);
  /// From the text of a model file. `name` introduces messages about it, and the files that it names are beside that.
  static Model parse(std::string text, const std::string& name = "model");
  static Model builtin(const std::string& name);
  static std::vector<std::string> builtin_names();

  const std::string& name() const;
  const std::string& text() const;
  const std::string& kind() const;
  const std::string& description() const;
  const std::vector<std::string>& parameters() const;
  const std::vector<std::string>& variables() const;

 private:
  struct Data;
  friend struct ModelAccess;
  explicit Model(std::shared_ptr<const Data> data) : data_(std::move(data)) {}
  std::shared_ptr<const Data> data_;
};

}  // namespace skewflow
