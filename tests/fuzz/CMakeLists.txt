add_executable(skewflow_fuzz parsers.cpp)
target_link_libraries(skewflow_fuzz PRIVATE skewflow_internal)
target_link_options(skewflow_fuzz PRIVATE -fsanitize=fuzzer)
