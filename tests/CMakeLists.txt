find_package(GTest REQUIRED)
include(GoogleTest)

add_library(test_support STATIC support.cpp)
target_link_libraries(test_support PUBLIC skewflow_internal GTest::gtest_main Eigen3::Eigen)
target_compile_definitions(test_support PRIVATE SKEWFLOW_PROGRAM="$<TARGET_FILE:skewflow_program>")
# The work is done in the library and its kernels, so optimising the tests would only cost compile time.
target_compile_options(test_support PUBLIC -O0)
add_dependencies(test_support skewflow_program)

file(GLOB_RECURSE host_tests CONFIGURE_DEPENDS *_test.cpp)
file(GLOB device_tests CONFIGURE_DEPENDS cuda/*_test.cpp)
list(REMOVE_ITEM host_tests ${device_tests})

add_executable(skewflow_tests ${host_tests})
target_precompile_headers(skewflow_tests PRIVATE support.hpp <Eigen/Dense>)
target_link_libraries(skewflow_tests PRIVATE test_support ZLIB::ZLIB ${SLEEF_LIBRARY})
gtest_discover_tests(skewflow_tests DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                     PROPERTIES ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)

if(TARGET skewflow_cuda)
  add_executable(skewflow_cuda_tests ${device_tests})
  target_precompile_headers(skewflow_cuda_tests PRIVATE support.hpp)
  target_link_libraries(skewflow_cuda_tests PRIVATE test_support skewflow_cuda)
  gtest_discover_tests(skewflow_cuda_tests DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES PROPERTIES LABELS cuda)

  add_executable(kernel_budgets ../bench/kernel_budgets.cpp)
  target_link_libraries(kernel_budgets PRIVATE skewflow_cuda)
  add_test(NAME Budgets.baselines COMMAND kernel_budgets baseline)
  set_tests_properties(Budgets.baselines PROPERTIES LABELS cuda ENVIRONMENT SOFTGPU_LOG=${CMAKE_CURRENT_BINARY_DIR}/budgets.log)
  foreach(word spectrum exponent "so(" "su(")
    string(REPLACE "(" "" name "${word}")
    add_test(NAME Budgets.${name} COMMAND kernel_budgets --no-counts "${word}")
  endforeach()
endif()

add_subdirectory(sanitized)
add_executable(aarch64_check EXCLUDE_FROM_ALL aarch64/check.cpp)
target_link_libraries(aarch64_check PRIVATE skewflow_internal)

file(GLOB examples CONFIGURE_DEPENDS ../examples/*.cpp)
foreach(source ${examples})
  get_filename_component(name ${source} NAME_WE)
  add_executable(example_${name} ${source})
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name} RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/examples)
  target_link_libraries(example_${name} PRIVATE skewflow::skewflow fmt::fmt Eigen3::Eigen)
  add_test(NAME Example.${name} COMMAND example_${name})
  set_tests_properties(Example.${name} PROPERTIES LABELS example ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
endforeach()

if(SKEWFLOW_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter)
  file(GLOB python_tests CONFIGURE_DEPENDS python/test_*.py)
  foreach(file ${python_tests})
    string(REGEX REPLACE ".*/test_(.*)\\.py" "Python.\\1" name ${file})
    add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider ${file})
    set_property(TEST ${name} PROPERTY ENVIRONMENT PYTHONPATH=${PROJECT_BINARY_DIR}/python)
    if(name MATCHES "devices|cards")
      set_tests_properties(${name} PROPERTIES LABELS cuda SKIP_REGULAR_EXPRESSION "^s+ ")
    else()
      set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
    endif()
  endforeach()

  # The tests of clusters once more, with a plug-in for MPICH beside a link to the library.
  find_program(MPICH_CXX mpicxx.mpich)
  find_program(MPICH_RUN mpirun.mpich)
  if(MPICH_CXX AND MPICH_RUN)
    set(folder ${PROJECT_BINARY_DIR}/mpich)
    file(MAKE_DIRECTORY ${folder})
    add_custom_command(
      OUTPUT ${folder}/libskewflow_mpi.so
      COMMAND ${CMAKE_COMMAND} -E create_symlink $<TARGET_FILE:skewflow> ${folder}/$<TARGET_SONAME_FILE_NAME:skewflow>
      COMMAND ${MPICH_CXX} -std=c++20 -shared -fPIC -DMPICH_SKIP_MPICXX -I. -Ihost/include mpi/plugin.cpp -o ${folder}/libskewflow_mpi.so
      DEPENDS skewflow ../mpi/plugin.cpp
      WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    add_custom_target(mpich_plugin ALL DEPENDS ${folder}/libskewflow_mpi.so)
    add_test(NAME Python.clusters_with_mpich
             COMMAND ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider -k "rank and not memory"
                     ${CMAKE_CURRENT_SOURCE_DIR}/python/test_clusters.py ${CMAKE_CURRENT_SOURCE_DIR}/python/test_krylov_ranks.py)
    set_property(TEST Python.clusters_with_mpich PROPERTY ENVIRONMENT MPIRUN=${MPICH_RUN} LD_LIBRARY_PATH=${folder}
                 PYTHONPATH=${PROJECT_BINARY_DIR}/python XDG_CACHE_HOME=${PROJECT_BINARY_DIR}/cache)
  endif()
endif()
