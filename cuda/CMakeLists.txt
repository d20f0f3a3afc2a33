# The toolkit's installer leaves nvcc off the path.
find_program(CMAKE_CUDA_COMPILER NAMES $ENV{CUDACXX} nvcc PATHS /usr/local/cuda/bin)
if(NOT CMAKE_CUDA_COMPILER)
  message(STATUS "No CUDA toolkit: building for the CPU only")
  return()
endif()

# PTX for 7.5 runs on every later device. Only Thrust's helpers are compiled here; the kernels are compiled for the
# device at run time.
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  set(CMAKE_CUDA_ARCHITECTURES 75-virtual)
endif()
set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
enable_language(CUDA)
# CMake knows this flag only from 3.25.2 on.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
find_package(CUDAToolkit REQUIRED)
if(CUDAToolkit_VERSION VERSION_LESS 12.8)
  message(STATUS "CUDA ${CUDAToolkit_VERSION} is older than 12.8: building for the CPU only")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp *.cu)
add_library(skewflow_cuda SHARED ${sources})
set_target_properties(skewflow_cuda PROPERTIES CUDA_STANDARD 20 UNITY_BUILD ON)
target_link_libraries(skewflow_cuda PUBLIC skewflow_internal CUDA::cudart PRIVATE CUDA::nvrtc CUDA::cublas CUDA::cusparse)
