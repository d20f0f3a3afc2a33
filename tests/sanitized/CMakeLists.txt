# Programs that run the generated kernels and the threads under sanitizers. scripts/test-sanitized builds and runs them.

# The program compiles its kernels with a script that adds the same sanitizers. Optimising and inlining them would
# take twenty times as long.
function(add_sanitized_check name sanitizers)
  set(flags -fsanitize=${sanitizers} -fno-sanitize-recover=all)
  set(compiler ${CMAKE_CURRENT_BINARY_DIR}/${name}-compiler)
  string(JOIN " " words ${flags})
  file(GENERATE OUTPUT ${compiler}
       CONTENT "#!/bin/sh\nexec '${CMAKE_CXX_COMPILER}' \"$@\" -O0 -Dalways_inline= -Dflatten= -g1 ${words}\n"
       FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
  add_executable(${name} EXCLUDE_FROM_ALL ${ARGN})
  target_compile_options(${name} PRIVATE -O1 -g1 ${flags})
  target_compile_definitions(${name} PRIVATE SANITIZING_COMPILER="${compiler}")
  target_link_options(${name} PRIVATE ${flags})
  target_link_libraries(${name} PRIVATE GTest::gtest_main)
endfunction()

add_sanitized_check(kernels_check address,undefined kernels_check.cpp)
target_link_libraries(kernels_check PRIVATE skewflow_internal)

# Only the files that threads run in are compiled again. The library's other objects are linked as they are.
file(GLOB threaded CONFIGURE_DEPENDS ../../host/cpu/*.cpp ../../host/backend/*.cpp)
add_sanitized_check(threads_check thread threads_check.cpp ${threaded} ../../host/krylov/cpu_space.cpp
                    ../../host/krylov/sliced_matrix.cpp)
target_sources(threads_check PRIVATE
               "$<FILTER:$<TARGET_OBJECTS:skewflow>,EXCLUDE,/host/(cpu/|backend/|krylov/cpu_space|krylov/sliced_matrix)|unity_(cpu|backend)_|\\.gch$>")
add_dependencies(threads_check skewflow)
target_include_directories(threads_check PRIVATE $<TARGET_PROPERTY:skewflow,INCLUDE_DIRECTORIES>)
target_compile_definitions(threads_check PRIVATE $<TARGET_PROPERTY:skewflow,COMPILE_DEFINITIONS>)
get_target_property(libraries skewflow LINK_LIBRARIES)
target_link_libraries(threads_check PRIVATE ${libraries})
