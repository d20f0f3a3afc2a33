#include "host/run/model_defaults.hpp"

#include "host/base/text.hpp"
#include "host/model/model_access.hpp"
#include "host/run/arguments.hpp"
#include "host/run/study.hpp"

namespace skewflow {
namespace {

/// Whether the user has given the option, or one that excludes it.
bool is_overridden(const std::string& name, const OptionTable& given) {
  static const std::vector<std::set<std::string>> rivals{{"--step", "--tolerance"},
                                                         {"--step", "--absolute-tolerance"},
                                                         {"--step", "--max-steps"},
                                                         {"--steps", "--tolerances"},
                                                         {"--save-every", "--save-steps"},
                                                         {"--where", "--maxima", "--period", "--event"},
                                                         {"--direction", "--maxima", "--period", "--event"}};
  return std::ranges::any_of(given, [&](const Option& row) {
    const auto has_both = [&](const auto& group) { return group.contains(name) && group.contains(row.name); };
    return row.is_given() && (row.name == name || std::ranges::any_of(rivals, has_both));
  });
}

std::string as_typed(const TomlNode& node) {
  if (node.type == TomlNode::Type::boolean) return node.boolean() ? "True" : "False";
  if (node.type != TomlNode::Type::array) return node.expression().text;
  std::string list;
  for (const TomlNode& item : node.items()) list += (list.empty() ? "" : ",") + item.expression().text;
  return list;
}

Options filled_in(const TomlNode& table, const CommandUsage& usage, Options given) {
  Options options = given;
  Options checked;
  OptionTable rows = usage.option_table(options);
  OptionTable trial = usage.option_table(checked);
  // A model that someone else wrote must not choose the files that a run writes, or its hardware.
  std::vector<std::string> keys;
  for (const Option& row : rows) {
    if (row.role == Option::Role::deciding || row.role == Option::Role::duration) keys.push_back(row.keyword());
  }
  table.allow_only(keys);
  for (const TomlNode& entry : table.entries()) {
    const std::string name = std::ranges::find(rows, entry.key.text, &Option::keyword)->name;
    const std::string text = as_typed(entry);
    try {
      read_option(row_named(trial, name), text);
      check_options(trial);
    } catch (const InputError& error) {
      entry.fail(split(error.what(), '\n')[0]);
    }
    if (!is_overridden(name, usage.option_table(given))) read_option(row_named(rows, name), text);
  }
  return options;
}

}  // namespace

Options with_defaults(const Model& model, const std::string& command, Options options) {
  const TomlNode* tables = ModelAccess::file(model).find("defaults");
  if (tables == nullptr) return options;
  std::vector<std::string> commands;
  for (const Study& study : all_studies()) commands.push_back(study.usage.name);
  tables->allow_only(commands);
  for (const TomlNode& table : tables->entries()) {
    Options filled = filled_in(table, find_study(table.key.text).usage, options);
    if (table.key.text == command) options = std::move(filled);
  }
  return options;
}

}  // namespace skewflow
