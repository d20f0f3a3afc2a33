# Writes OUTPUT, a C++ file whose function FUNCTION returns the FILES (relative to ROOT, separated by commas).
string(REPLACE "," ";" files "${FILES}")
set(entries "")
foreach(path IN LISTS files)
  file(READ "${ROOT}/${path}" text)
  string(APPEND entries "      {\"${path}\", R\"embedded(${text})embedded\"},\n")
endforeach()
file(WRITE "${OUTPUT}" "#include \"host/base/embedded.hpp\"

std::span<const skewflow::EmbeddedFile> skewflow::${FUNCTION}() {
  static constexpr EmbeddedFile files[] = {
${entries}  };
  return files;
}
")
