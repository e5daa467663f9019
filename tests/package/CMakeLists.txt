add_library(grantfree_macro_check OBJECT macros.cpp)
target_link_libraries(grantfree_macro_check PRIVATE grantfree_development)

function(add_route_test name route)
  add_test(NAME ${name}
    COMMAND "${CMAKE_COMMAND}" -DROUTE=${route} ${ARGN}
      "-DSOURCE=${PROJECT_SOURCE_DIR}" "-DBUILD=${PROJECT_BINARY_DIR}"
      "-DCOMPILER=${CMAKE_CXX_COMPILER}" "-DGENERATOR=${CMAKE_GENERATOR}"
      "-DCPACK=${CMAKE_CPACK_COMMAND}" "-DEIGEN_DIR=${Eigen3_DIR}"
      -DWITH_PROGRAMS=$<TARGET_EXISTS:grantfree-detect>
      -P "${CMAKE_CURRENT_SOURCE_DIR}/consume.cmake")
  # Installing and packing both write a manifest into the build folder.
  if(route MATCHES "install|cpack")
    set_tests_properties(${name} PROPERTIES RESOURCE_LOCK install_manifest)
  endif()
endfunction()

set(routes fetch subdirectory examples)
if(GRANTFREE_INSTALL)
  list(APPEND routes install cpack)
endif()

foreach(route IN LISTS routes)
  add_route_test(package-${route} ${route})
  # They compile the library again, so `./run packages` runs them, and `./run test` does not.
  if(route MATCHES "fetch|subdirectory|install")
    add_route_test(package-compiled-${route} ${route} -DCOMPILED=ON)
    set_tests_properties(package-compiled-${route} PROPERTIES LABELS packages)
  endif()
endforeach()
