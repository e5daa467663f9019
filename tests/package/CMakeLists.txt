add_library(grantfree_macro_check OBJECT macros.cpp)
target_link_libraries(grantfree_macro_check PRIVATE grantfree_development)

set(routes fetch subdirectory examples)
if(GRANTFREE_INSTALL)
  list(APPEND routes install cpack)
endif()

foreach(route IN LISTS routes)
  add_test(NAME package-${route}
    COMMAND "${CMAKE_COMMAND}" -DROUTE=${route}
      "-DSOURCE=${PROJECT_SOURCE_DIR}" "-DBUILD=${PROJECT_BINARY_DIR}"
      "-DCOMPILER=${CMAKE_CXX_COMPILER}" "-DGENERATOR=${CMAKE_GENERATOR}"
      "-DCPACK=${CMAKE_CPACK_COMMAND}" "-DEIGEN_DIR=${Eigen3_DIR}"
      -DWITH_PROGRAMS=$<TARGET_EXISTS:grantfree-detect>
      -P "${CMAKE_CURRENT_SOURCE_DIR}/consume.cmake")
  # Installing and packing both write a manifest into the build folder.
  if(route MATCHES "install|cpack")
    set_tests_properties(package-${route} PROPERTIES RESOURCE_LOCK install_manifest)
  endif()
endforeach()
