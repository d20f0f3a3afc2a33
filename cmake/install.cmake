# The component "runtime" is what the Python package needs too. Every path is relative, so the tree can be moved.
include(CMakePackageConfigHelpers)

set_target_properties(skewflow_program PROPERTIES INSTALL_RPATH $ORIGIN/../lib INSTALL_RPATH_USE_LINK_PATH ON)
set_target_properties(skewflow PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
set_target_properties(skewflow_kernels PROPERTIES EXPORT_NAME kernels)
install(TARGETS skewflow_program DESTINATION bin COMPONENT runtime)
install(TARGETS skewflow EXPORT skewflow LIBRARY DESTINATION lib COMPONENT runtime NAMELINK_COMPONENT development
        INCLUDES DESTINATION include)
install(TARGETS skewflow_kernels EXPORT skewflow INCLUDES DESTINATION include/skewflow)
foreach(plugin skewflow_cuda skewflow_mpi)
  if(TARGET ${plugin})
    set_target_properties(${plugin} PROPERTIES INSTALL_RPATH $ORIGIN INSTALL_RPATH_USE_LINK_PATH ON)
    if(SKEWFLOW_PORTABLE)
      set_target_properties(${plugin} PROPERTIES INSTALL_RPATH_USE_LINK_PATH OFF)
    endif()
    install(TARGETS ${plugin} DESTINATION lib COMPONENT runtime)
  endif()
endforeach()

install(DIRECTORY host/include/skewflow/ kernels DESTINATION include/skewflow COMPONENT development)
install(EXPORT skewflow NAMESPACE skewflow:: FILE skewflowConfig.cmake DESTINATION lib/cmake/skewflow COMPONENT development)
# The sources of a program stay valid, but its binaries do not: the option structs grow with each minor release.
write_basic_package_version_file(skewflowConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(FILES ${PROJECT_BINARY_DIR}/skewflowConfigVersion.cmake DESTINATION lib/cmake/skewflow COMPONENT development)
