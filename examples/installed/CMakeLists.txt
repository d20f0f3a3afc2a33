# A project of its own, which uses an installed skewflow.
cmake_minimum_required(VERSION 3.22)
project(uses_skewflow LANGUAGES CXX)
find_package(skewflow REQUIRED)

add_executable(lorenz_sweep ../lorenz_sweep.cpp)
target_link_libraries(lorenz_sweep PRIVATE skewflow::skewflow)

find_program(CMAKE_CUDA_COMPILER nvcc PATHS /usr/local/cuda/bin)
if(CMAKE_CUDA_COMPILER)
  set(CMAKE_CUDA_ARCHITECTURES 75-virtual)
  set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
  enable_language(CUDA)
  # CMake knows these flags only from 3.25.2 on.
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  add_executable(own_kernel own_kernel.cu)
  set_target_properties(own_kernel PROPERTIES CUDA_STANDARD 20)
  target_link_libraries(own_kernel PRIVATE skewflow::kernels)
endif()
