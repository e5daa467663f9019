include(CMakeFindDependencyMacro)

# No version is asked for: Eigen 5 rejects a request for 3.4. The headers check it instead.
if(NOT TARGET Eigen3::Eigen)
  find_dependency(Eigen3 NO_MODULE)
endif()
find_dependency(Threads)

include("${CMAKE_CURRENT_LIST_DIR}/grantfreeTargets.cmake")
