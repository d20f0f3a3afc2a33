# A toolkit that is missing or broken only costs the plug-in, and the next configuration tries it again.
macro(leave_out_cuda level reason)
  message(${level} "Building without CUDA: ${reason}")
  set(cuda_summary "no CUDA (${reason})" PARENT_SCOPE)
  file(REMOVE ${PROJECT_BINARY_DIR}/libskewflow_cuda.so)
  return()
endmacro()

# The toolkit's installer leaves nvcc off the path.
find_program(nvcc NAMES ${CMAKE_CUDA_COMPILER} $ENV{CUDACXX} nvcc PATHS /usr/local/cuda/bin NO_CACHE)
if(NOT nvcc)
  leave_out_cuda(STATUS "nvcc was not found")
endif()
execute_process(COMMAND ${nvcc} --version OUTPUT_VARIABLE banner ERROR_QUIET)
if(NOT banner MATCHES "release ([0-9]+\\.[0-9]+)")
  leave_out_cuda(WARNING "${nvcc} does not run")
endif()
set(version ${CMAKE_MATCH_1})
if(version VERSION_LESS 12.8)
  leave_out_cuda(WARNING "${nvcc} is version ${version}, older than 12.8")
endif()

# A driver that is older than the toolkit runs machine code, but not PTX. The PTX is for cards that are newer than the
# toolkit. Only a few helpers are compiled here; a model's kernel is compiled for its card at run time.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND DEFINED ENV{CUDAARCHS})
  set(CMAKE_CUDA_ARCHITECTURES $ENV{CUDAARCHS})
elseif(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  set(CMAKE_CUDA_ARCHITECTURES 75 80-real 90-real 100-real 120-real)
  if(version VERSION_LESS 13)
    list(PREPEND CMAKE_CUDA_ARCHITECTURES 70-real)
  endif()
endif()

# enable_language would stop the whole configuration, so the toolkit is tried first: on the headers and libraries that
# the plug-in needs, and then by CMake's own test.
if(NOT SKEWFLOW_WORKING_NVCC STREQUAL "${nvcc} ${version}")
  set(trial ${CMAKE_CURRENT_BINARY_DIR}/trial)
  file(WRITE ${trial}.cu "#include <cublas_v2.h>\n#include <cusparse.h>\n#include <nvrtc.h>\n#include <cub/version.cuh>\n"
                         "__global__ void nothing() {}\nint main() { nothing<<<1, 1>>>(); }\n")
  set(host_compiler ${CMAKE_CUDA_HOST_COMPILER} $ENV{CUDAHOSTCXX})
  list(TRANSFORM host_compiler PREPEND -ccbin=)
  separate_arguments(flags UNIX_COMMAND "${CMAKE_CUDA_FLAGS} $ENV{CUDAFLAGS}")
  execute_process(COMMAND ${nvcc} ${host_compiler} ${flags} -std=c++20 ${trial}.cu -o ${trial} -lnvrtc -lcublas -lcusparse
                  RESULT_VARIABLE failed OUTPUT_FILE ${trial}.log ERROR_FILE ${trial}.log)
  if(failed)
    leave_out_cuda(WARNING "${nvcc} cannot build a small program, see ${trial}.log")
  endif()
  include(CheckLanguage)
  unset(CMAKE_CUDA_COMPILER CACHE)
  set(ENV{CUDACXX} ${nvcc})
  set(ENV{CUDAFLAGS} "${CMAKE_CUDA_FLAGS} $ENV{CUDAFLAGS}")
  check_language(CUDA)
  if(NOT CMAKE_CUDA_COMPILER)
    leave_out_cuda(WARNING "CMake cannot use ${nvcc} for the architectures ${CMAKE_CUDA_ARCHITECTURES}")
  endif()
  set(SKEWFLOW_WORKING_NVCC "${nvcc} ${version}" CACHE INTERNAL "")
endif()

set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
enable_language(CUDA)
# CMake knows this flag only from 3.25.2 on.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
find_package(CUDAToolkit QUIET)
if(NOT TARGET CUDA::nvrtc OR NOT TARGET CUDA::cublas OR NOT TARGET CUDA::cusparse)
  leave_out_cuda(WARNING "CMake does not find NVRTC, cuBLAS and cuSPARSE beside ${nvcc}")
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp *.cu)
add_library(skewflow_cuda SHARED ${sources})
set_target_properties(skewflow_cuda PROPERTIES CUDA_STANDARD 20 UNITY_BUILD ${SKEWFLOW_UNITY})
target_link_libraries(skewflow_cuda PUBLIC skewflow_internal CUDA::cudart
                                    PRIVATE CUDA::nvrtc CUDA::cublas CUDA::cusparse ${CMAKE_DL_LIBS})
add_dependencies(skewflow_program skewflow_cuda)
set(cuda_summary "CUDA ${version}" PARENT_SCOPE)
