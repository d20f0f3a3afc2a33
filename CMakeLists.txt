cmake_minimum_required(VERSION 3.22)
project(skewflow VERSION 0.1.0 LANGUAGES CXX)

option(SKEWFLOW_CUDA "Build the CUDA plug-in, if the toolkit is there" ON)
option(SKEWFLOW_MPI "Build the MPI plug-in, if MPI is there" ON)
option(SKEWFLOW_PYTHON "Build the Python module" OFF)
option(SKEWFLOW_TESTS "Build the tests and examples" ${PROJECT_IS_TOP_LEVEL})
option(SKEWFLOW_BENCH "Build the benchmarks" OFF)
option(SKEWFLOW_FUZZ "Build the fuzzers; needs clang" OFF)
option(SKEWFLOW_PORTABLE "Carry the C++ library along, for a wheel that runs on older systems" OFF)
option(SKEWFLOW_UNITY "Compile the files of a folder as one" ON)
set(SKEWFLOW_SANITIZE "" CACHE STRING "Sanitizers for the library and the program, as -fsanitize takes them")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-Wall$<SEMICOLON>-Wextra>)

if(DEFINED ENV{CONDA_PREFIX} AND EXISTS $ENV{CONDA_PREFIX}/include/sleef.h)
  list(APPEND CMAKE_PREFIX_PATH $ENV{CONDA_PREFIX})
endif()
find_package(fmt REQUIRED)
# Otherwise a later package may add the flag on the second configuration, and all is compiled again.
set(THREADS_PREFER_PTHREAD_FLAG ON)
find_package(Threads REQUIRED)
# Asking for a version would pass over the next major one.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "Eigen ${Eigen3_VERSION} is older than 3.4")
endif()
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(OpenMP REQUIRED)
find_package(ZLIB REQUIRED)
find_path(TOML_INCLUDE_DIR toml++/toml.h REQUIRED)
find_library(SLEEF_LIBRARY sleef REQUIRED)

set(formatting fmt::fmt)
if(SKEWFLOW_PORTABLE)
  # Hidden, so that it does not mix with the copy that other Python packages load.
  add_link_options(-static-libstdc++ LINKER:--exclude-libs,ALL)
  set(formatting fmt::fmt-header-only)
endif()

# Compiles the files that match the pattern into the library, as the function of that name.
function(skewflow_embed name pattern)
  file(GLOB_RECURSE files CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${pattern})
  string(REPLACE ";" "," listed "${files}")
  set(output ${PROJECT_BINARY_DIR}/${name}.cpp)
  add_custom_command(
    OUTPUT ${output}
    COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DFILES=${listed} -DFUNCTION=${name} -DOUTPUT=${output}
            -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
    DEPENDS ${files} cmake/embed.cmake
    VERBATIM)
  target_sources(skewflow PRIVATE ${output})
endfunction()

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS host/*.cpp)
file(GLOB program_sources CONFIGURE_DEPENDS host/cli/*.cpp)
list(REMOVE_ITEM library_sources ${program_sources})

add_library(skewflow SHARED ${library_sources})
add_library(skewflow::skewflow ALIAS skewflow)
skewflow_embed(embedded_kernels kernels/*.hpp)
skewflow_embed(embedded_models examples/models/*.toml)
skewflow_embed(embedded_baselines bench/baselines/*.cu)
# Options are appended to structs that callers allocate, so a program must be rebuilt for each minor release.
set_target_properties(skewflow PROPERTIES SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
# Most of the time of a build would go into reading these.
set(common_headers <algorithm> <array> <cmath> <filesystem> <functional> <map> <memory> <optional> <set> <span> <string>
                   <variant> <vector> <fmt/format.h> <fmt/ranges.h>)
target_precompile_headers(skewflow PRIVATE ${common_headers})
target_compile_features(skewflow PUBLIC cxx_std_20)
target_include_directories(skewflow PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/host/include>)
target_include_directories(skewflow SYSTEM PRIVATE ${TOML_INCLUDE_DIR})
target_include_directories(skewflow PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(skewflow PRIVATE ${formatting} Threads::Threads OpenMP::OpenMP_CXX ZLIB::ZLIB Eigen3::Eigen
                                       nlohmann_json::nlohmann_json ${SLEEF_LIBRARY} ${CMAKE_DL_LIBS})
# Where GNU libiconv is installed, as in conda, its header hides that of the C library.
find_library(ICONV_LIBRARY iconv)
if(ICONV_LIBRARY)
  target_link_libraries(skewflow PRIVATE ${ICONV_LIBRARY})
endif()
target_compile_definitions(skewflow PRIVATE EIGEN_DONT_PARALLELIZE ZLIB_CONST SKEWFLOW_VERSION="${PROJECT_VERSION}")
# A program's own copies of Eigen's functions, built for another alignment, must not replace the library's.
target_link_options(skewflow PRIVATE LINKER:-Bsymbolic-functions)
# With a precompiled header and the sanitizers, GCC 12 crashes on their cloned functions.
set_source_files_properties(host/krylov/cpu_space.cpp host/krylov/sliced_matrix.cpp
                            PROPERTIES COMPILE_OPTIONS -O3 SKIP_PRECOMPILE_HEADERS ON)

# The files of a folder instantiate the same templates, which together they do only once.
foreach(source ${library_sources})
  get_filename_component(folder ${source} DIRECTORY)
  get_filename_component(folder ${folder} NAME)
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()
# This one takes as long as a whole folder.
set_source_files_properties(host/krylov/direct_gauss.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_target_properties(skewflow PROPERTIES UNITY_BUILD ${SKEWFLOW_UNITY} UNITY_BUILD_MODE GROUP)
# These folders spend next to none of a run's time.
foreach(folder analysis bench families jobs methods options plot run store xppaut)
  set(unit ${PROJECT_BINARY_DIR}/CMakeFiles/skewflow.dir/Unity/unity_${folder}_cxx.cxx)
  if(CMAKE_BUILD_TYPE STREQUAL Release AND NOT SKEWFLOW_SANITIZE)
    set_source_files_properties(${unit} PROPERTIES COMPILE_OPTIONS -O1)
  endif()
endforeach()
# These walk graphs of millions of terms through small functions, which a shared library may not inline by default.
foreach(folder model codegen)
  set_source_files_properties(${PROJECT_BINARY_DIR}/CMakeFiles/skewflow.dir/Unity/unity_${folder}_cxx.cxx
                              PROPERTIES COMPILE_OPTIONS -fno-semantic-interposition)
endforeach()

add_library(skewflow_kernels INTERFACE)
add_library(skewflow::kernels ALIAS skewflow_kernels)
target_compile_features(skewflow_kernels INTERFACE cxx_std_20)
target_include_directories(skewflow_kernels INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)

# For the parts of this project that use the library's own headers.
add_library(skewflow_internal INTERFACE)
target_include_directories(skewflow_internal INTERFACE ${PROJECT_SOURCE_DIR})
target_link_libraries(skewflow_internal INTERFACE skewflow ${formatting})

add_executable(skewflow_program ${program_sources})
set_target_properties(skewflow_program PROPERTIES OUTPUT_NAME skewflow UNITY_BUILD ${SKEWFLOW_UNITY})
# It only translates arguments.
target_compile_options(skewflow_program PRIVATE -O1)
target_compile_definitions(skewflow_program PRIVATE SKEWFLOW_VERSION="${PROJECT_VERSION}")
target_link_libraries(skewflow_program PRIVATE skewflow_internal CLI11::CLI11 nlohmann_json::nlohmann_json)

if(SKEWFLOW_SANITIZE)
  foreach(target skewflow skewflow_program)
    target_compile_options(${target} PRIVATE -Og -g1 -fsanitize=${SKEWFLOW_SANITIZE} -fno-sanitize-recover=all)
  endforeach()
  target_compile_definitions(skewflow PRIVATE _GLIBCXX_ASSERTIONS)
  target_link_options(skewflow PUBLIC -fsanitize=${SKEWFLOW_SANITIZE})
endif()

set(cuda_summary "no CUDA (SKEWFLOW_CUDA is off)")
set(mpi_summary "no MPI (SKEWFLOW_MPI is off)")
if(SKEWFLOW_CUDA)
  add_subdirectory(cuda)
endif()
if(SKEWFLOW_MPI)
  add_subdirectory(mpi)
endif()
file(WRITE ${PROJECT_BINARY_DIR}/summary.txt "This build has: the CPU; ${cuda_summary}; ${mpi_summary}\n")
if(SKEWFLOW_PYTHON)
  add_subdirectory(python)
endif()
include(cmake/install.cmake)
if(SKEWFLOW_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(SKEWFLOW_FUZZ)
  add_subdirectory(tests/fuzz)
endif()
if(SKEWFLOW_BENCH)
  add_subdirectory(bench)
endif()
