find_package(GTest REQUIRED)
include(GoogleTest)

add_library(test_support STATIC support.cpp)
target_link_libraries(test_support PUBLIC skewflow_internal GTest::gtest_main Eigen3::Eigen)
target_compile_definitions(test_support PRIVATE SKEWFLOW_PROGRAM="$<TARGET_FILE:skewflow_program>")
# The work is done in the library and its kernels, so optimising the tests would only cost compile time.
target_compile_options(test_support PUBLIC -Og)
add_dependencies(test_support skewflow_program)

file(GLOB_RECURSE host_tests CONFIGURE_DEPENDS *_test.cpp)
file(GLOB device_tests CONFIGURE_DEPENDS cuda/*_test.cpp)
list(REMOVE_ITEM host_tests ${device_tests})

add_executable(skewflow_tests ${host_tests})
set_target_properties(skewflow_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 14)
target_link_libraries(skewflow_tests PRIVATE test_support ZLIB::ZLIB)
gtest_discover_tests(skewflow_tests DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                     PROPERTIES ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)

if(TARGET skewflow_cuda)
  add_executable(skewflow_cuda_tests ${device_tests})
  set_target_properties(skewflow_cuda_tests PROPERTIES UNITY_BUILD ON)
  target_link_libraries(skewflow_cuda_tests PRIVATE test_support skewflow_cuda)
  gtest_discover_tests(skewflow_cuda_tests DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES PROPERTIES LABELS cuda)
endif()

file(GLOB examples CONFIGURE_DEPENDS ../examples/*.cpp)
foreach(source ${examples})
  get_filename_component(name ${source} NAME_WE)
  add_executable(example_${name} ${source})
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
  target_link_libraries(example_${name} PRIVATE skewflow::skewflow fmt::fmt Eigen3::Eigen)
  add_test(NAME Example.${name} COMMAND example_${name})
  set_tests_properties(Example.${name} PROPERTIES ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
endforeach()
