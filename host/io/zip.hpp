#pragma once

#include <bit>
#include <cstring>
#include <map>
#include <string>

namespace skewflow {

/// The files of a ZIP archive, stored or deflated, by name. Throws an InputError that starts with `name`.
std::map<std::string, std::string> unzip(std::string_view archive, const std::string& name);

/// The unsigned number in these one, two, four or eight bytes, the lowest first.
inline unsigned long long little_endian(std::string_view bytes) {
  unsigned long long number = 0;
  if (std::endian::native == std::endian::little && bytes.size() >= 4) {
    // With constant sizes, these are single loads.
    bytes.size() == 4 ? std::memcpy(&number, bytes.data(), 4) : std::memcpy(&number, bytes.data(), 8);
    return number;
  }
  for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte)
    number = number << 8U | static_cast<unsigned char>(*byte);
  return number;
}

}  // namespace skewflow
