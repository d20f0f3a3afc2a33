#include "host/store/metadata.hpp"

#include <fmt/ranges.h>
#include <algorithm>
#include <array>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

constexpr std::array<std::string_view, 3> data_types{"float64", "int64", "string"};

/// Copying and comparing JSON recurse, so a deep document counts as damaged.
Json parse_shallow(std::string_view text) {
  return Json::parse(
      text, [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) { return depth < 16; }, false);
}

std::string first_different_line(const std::string& there, const std::string& here) {
  const auto old_lines = split(there, '\n');
  const auto new_lines = split(here, '\n');
  const auto [old_line, new_line] = std::ranges::mismatch(old_lines, new_lines);
  return fmt::format("line {} of the model is '{}' there, and '{}' here", old_line - old_lines.begin() + 1,
                     old_line == old_lines.end() ? "" : printable(*old_line),
                     new_line == new_lines.end() ? "" : printable(*new_line));
}

/// A built-in model may have gained a partition or a splitting since a store was begun. No method of that store read
/// them.
std::string without_partition_and_splitting(const std::string& model) {
  std::string text = model.substr(0, model.find("\n[splitting."));
  if (const std::size_t line = text.find("\npartition = "); line != std::string::npos)
    text.erase(line, text.find('\n', line + 1) - line);
  return text;
}

std::string shown_option(const Json& options, const std::string& name) {
  if (!options.contains(name)) return "not given";
  const Json& value = options[name];
  return printable(value.is_number()   ? fmt::format("{}", value.get<double>())
                   : value.is_string() ? value.get<std::string>()
                                       : value.dump(),
                   200);
}

}  // namespace

std::string to_text(const Json& json) { return json.dump(1, ' ', false, Json::error_handler_t::replace) + '\n'; }

Json array_document(const ArraySpec& array) {
  const bool is_text = array.type == ArraySpec::Type::text;
  const auto named = [](const char* name, Json configuration) {
    return Json{{"name", name}, {"configuration", std::move(configuration)}};
  };
  return {{"zarr_format", 3},
          {"node_type", "array"},
          {"shape", array.shape},
          {"dimension_names", array.dimensions},
          {"data_type", data_types.at(static_cast<int>(array.type))},
          {"fill_value", is_text                                 ? Json(array.name == "status" ? "pending" : "")
                         : array.type == ArraySpec::Type::number ? Json("NaN")
                                                                 : Json(0)},
          {"chunk_grid", named("regular", {{"chunk_shape", array.chunk}})},
          {"chunk_key_encoding", named("default", {{"separator", "/"}})},
          {"codecs", Json::array({is_text ? named("vlen-utf8", Json::object()) : named("bytes", {{"endian", "little"}}),
                                  named("gzip", {{"level", 1}})})},
          {"attributes", {{"columns", array.columns}}}};
}

ArraySpec parse_array_document(std::string_view text, const std::string& name) try {
  const Json json = parse_shallow(text);
  ArraySpec array{name, json.at("data_type") == "string"  ? ArraySpec::Type::text
                        : json.at("data_type") == "int64" ? ArraySpec::Type::integer
                                                          : ArraySpec::Type::number};
  json.at("dimension_names").get_to(array.dimensions);
  json.at("attributes").at("columns").get_to(array.columns);
  const auto extents = [](const Json& list, double limit) {
    Extents result;
    for (const Json& extent : list) {
      if (!extent.is_number_unsigned() || extent == 0 || (limit /= extent.get<double>()) < 1)
        throw InputError("its shape is impossible");
      result.push_back(extent);
    }
    return result;
  };
  array.shape = extents(json.at("shape"), 1e18);
  array.chunk = extents(json.at("chunk_grid").at("configuration").at("chunk_shape"), 2e8);
  const Json own = array_document(array);
  const bool alike = std::ranges::all_of(std::array{"data_type", "codecs", "chunk_key_encoding"}, [&](const char* key) {
    return nlohmann::json(json.at(key)) == nlohmann::json(own[key]);
  });
  if (!alike || array.dimensions.size() != array.shape.size() || array.chunk.size() != array.shape.size())
    throw InputError("another program has rewritten it");
  return array;
} catch (const Json::exception&) {
  throw InputError("its zarr.json is damaged");
}

Json group_document(Json attributes, const std::vector<ArraySpec>& arrays) {
  Json::object_t documents;
  attributes["arrays"] = Json::array();
  for (const ArraySpec& array : arrays) {
    attributes["arrays"].push_back(array.name);
    documents.push_back({array.name, array_document(array)});
  }
  return {{"zarr_format", 3},
          {"node_type", "group"},
          {"attributes", attributes},
          {"consolidated_metadata", {{"kind", "inline"}, {"must_understand", false}, {"metadata", documents}}}};
}

std::optional<Json> parse_group_document(std::string_view text, const std::string& store) try {
  Json attributes = parse_shallow(text).at("attributes");
  if (!attributes.at("format_version").is_number_unsigned() || !attributes.at("skewflow_version").is_string())
    return std::nullopt;
  if (attributes["format_version"] > store_format) {
    throw bad_input("{} has format version {}, from skewflow {}; this release reads only up to {}", store,
                    attributes["format_version"].dump(), printable(attributes["skewflow_version"].get<std::string>()),
                    store_format);
  }
  // These names become paths, which --overwrite removes.
  for (const std::string& name : attributes.at("arrays").get<std::vector<std::string>>()) {
    if (name.empty() || name[0] == '.' || name.find_first_of(std::string_view("/\0", 2)) != std::string::npos)
      return std::nullopt;
  }
  if (!attributes.at("options").is_object() || !attributes.at("command").is_string()) return std::nullopt;
  return attributes;
} catch (const Json::exception&) {
  return std::nullopt;
}

Json run_attributes(std::string_view command, Json options) {
  return {{"format_version", store_format},
          {"skewflow_version", SKEWFLOW_VERSION},
          {"command", command},
          {"options", std::move(options)}};
}

Json record_options(const OptionTable& table) {
  Json json = Json::object();
  for (const Option& option : table) {
    if (!option.is_given() || option.role == Option::Role::incidental || option.role == Option::Role::for_store)
      continue;
    const auto record = [&]<class T>(const T& field) {
      if constexpr (requires { field->value(); }) {
        json[option.keyword()] = field->value();
      } else if constexpr (std::is_pointer_v<T>) {
        json[option.keyword()] = *field;
      }
    };
    if (option.has_expression()) {
      json[option.keyword()] = *option.expression;
    } else {
      std::visit(record, option.field);
    }
  }
  return json;
}

void require_same_run(const Json& stored, const Json& wanted, const std::string& store) {
  // As it would read back.
  const Json here = Json::parse(to_text(wanted));
  std::vector<std::string> differences;
  const auto compare = [&](const Json& old, const Json& now, const std::string& key, const std::string& label) {
    const auto entry = [&](const Json& object) { return nlohmann::json(object.value(key, Json())); };
    if (entry(old) == entry(now)) return;
    differences.push_back(
        fmt::format("{} is {} there, and {} here", label, shown_option(old, key), shown_option(now, key)));
  };
  compare(stored, here, "command", "the command");
  if (differences.empty()) {
    const auto model = [](const Json& run) {
      return run.contains("model") && run["model"].is_string() ? run["model"].get<std::string>() : "";
    };
    if (model(stored) != model(here) && model(stored) != without_partition_and_splitting(model(here)))
      differences.push_back(first_different_line(model(stored), model(here)));
    Json either = stored["options"];
    either.update(here["options"]);
    for (const auto& option : either.items()) {
      std::string label = "--" + printable(option.key());
      std::ranges::replace(label, '_', '-');
      if (option.key() == "parameter_files") label = "what the model's files hold";
      compare(stored["options"], here["options"], option.key(), label);
    }
  }
  if (differences.empty()) return;
  throw bad_input("{} holds another run: {}. Choose another -o, or add --overwrite to replace it", store,
                  fmt::join(differences, "; "));
}

}  // namespace skewflow
