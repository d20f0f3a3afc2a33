set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI QUIET COMPONENTS CXX)
if(NOT MPI_FOUND)
  message(STATUS "No MPI: several machines can share a sweep only by --shard")
  return()
endif()

add_library(skewflow_mpi MODULE plugin.cpp)
target_link_libraries(skewflow_mpi PRIVATE skewflow_internal MPI::MPI_CXX)
