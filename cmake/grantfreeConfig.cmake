include(CMakeFindDependencyMacro)

# No version is asked for: Eigen 5 rejects a request for 3.4. The headers check it instead.
if(NOT TARGET Eigen3::Eigen)
  find_dependency(Eigen3 NO_MODULE)
endif()
find_dependency(Threads)

include("${CMAKE_CURRENT_LIST_DIR}/grantfreeTargets.cmake")

if(CMAKE_CXX_COMPILER_LOADED AND EXISTS "${CMAKE_CURRENT_LIST_DIR}/src"
    AND NOT TARGET grantfree::compiled)
  if(NOT TARGET grantfree_compiled)
    include("${CMAKE_CURRENT_LIST_DIR}/Compiled.cmake")
    grantfree_add_compiled_library("${CMAKE_CURRENT_LIST_DIR}/src")
  endif()
  # Imported, and not an alias, so that a library which links it can be exported.
  add_library(grantfree::compiled INTERFACE IMPORTED)
  set_target_properties(grantfree::compiled PROPERTIES INTERFACE_LINK_LIBRARIES grantfree_compiled)
endif()
