find_package(benchmark REQUIRED)
find_package(Boost REQUIRED)

# The peers get the compiler's best. skewflow compiles its own kernels at run time, whatever the flags here.
file(GLOB sources CONFIGURE_DEPENDS *_bench.cpp)
add_executable(skewflow_bench ${sources} harness.cpp)
target_compile_options(skewflow_bench PRIVATE -O3 -march=native -Wno-uninitialized -Wno-maybe-uninitialized)
target_link_libraries(skewflow_bench PRIVATE skewflow_internal benchmark::benchmark Boost::headers Eigen3::Eigen)

