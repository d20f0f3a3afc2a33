// The zarr.json documents of a store, and its record of the run that it belongs to.
#pragma once

#include <nlohmann/json.hpp>

#include "host/options/option.hpp"
#include "host/store/zarr.hpp"

namespace skewflow {

using Json = nlohmann::ordered_json;

/// Raised whenever an older release would misread a store. Every earlier format must stay readable.
inline constexpr int store_format = 1;

/// Text that is not UTF-8, as a file's name may be, is mended.
std::string to_text(const Json& json);

Json array_document(const ArraySpec& array);
/// Throws InputError unless it is one that array_document wrote.
ArraySpec parse_array_document(std::string_view text, const std::string& name);
/// With a copy of the arrays' documents, which xarray looks for.
Json group_document(Json attributes, const std::vector<ArraySpec>& arrays);
/// The attributes; nothing if the group is not one of ours. Throws InputError if it has a later format.
std::optional<Json> parse_group_document(std::string_view text, const std::string& store);

Json run_attributes(std::string_view command, Json options);

/// The options that were given, and that decide the results.
Json record_options(const OptionTable& table);

/// Throws an InputError that names the differences, unless both attributes describe the same run.
void require_same_run(const Json& stored, const Json& wanted, const std::string& store);

}  // namespace skewflow
