# Both bindings are thin layers over runtime/, which compiles the detectors once for each precision.
# Each is built where its tools are found.

include(../cmake/Python.cmake)
grantfree_find_python(python numpy)
if(python)
  set(Python_EXECUTABLE "${python}")
  find_package(Python 3.9 QUIET COMPONENTS Interpreter Development.Module)
endif()
if(Python_FOUND)
  find_package(pybind11 2.10 CONFIG QUIET)
endif()
find_program(GRANTFREE_MKOCTFILE mkoctfile)

# Copies the files that match the patterns in a folder to the build, whenever they change.
function(grantfree_copy_package target folder)
  list(TRANSFORM ARGN PREPEND "${folder}/")
  file(GLOB files CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" ${ARGN})
  set(copies "")
  foreach(file IN LISTS files)
    list(APPEND copies "${PROJECT_BINARY_DIR}/${file}")
    add_custom_command(OUTPUT "${PROJECT_BINARY_DIR}/${file}" DEPENDS "${file}" VERBATIM
      COMMAND "${CMAKE_COMMAND}" -E copy "${CMAKE_CURRENT_SOURCE_DIR}/${file}" "${PROJECT_BINARY_DIR}/${file}")
  endforeach()
  add_custom_target(${target}_files DEPENDS ${copies})
  add_dependencies(${target} ${target}_files)
endfunction()

if(pybind11_FOUND)
  pybind11_add_module(grantfree_python NO_EXTRAS python/module.cpp)
  target_link_libraries(grantfree_python PRIVATE grantfree_runtime)
  set_target_properties(grantfree_python PROPERTIES OUTPUT_NAME _core
    LIBRARY_OUTPUT_DIRECTORY "$<1:${PROJECT_BINARY_DIR}/python/grantfree>")
  grantfree_copy_package(grantfree_python python/grantfree *.py *.pyi py.typed)
else()
  message(WARNING "The Python package will not be built. It needs Python 3.9 with NumPy and its "
    "headers, and pybind11 2.10.")
endif()

if(GRANTFREE_MKOCTFILE)
  execute_process(COMMAND "${GRANTFREE_MKOCTFILE}" -p OCTINCLUDEDIR
    OUTPUT_VARIABLE octave_headers OUTPUT_STRIP_TRAILING_WHITESPACE)
  add_library(grantfree_mex MODULE matlab/grantfree_mex.cpp)
  target_include_directories(grantfree_mex SYSTEM PRIVATE "${octave_headers}")
  target_compile_definitions(grantfree_mex PRIVATE GRANTFREE_ENGINE_IS_LINKED)
  target_link_libraries(grantfree_mex PRIVATE grantfree_runtime)
  target_link_options(grantfree_mex PRIVATE $<$<PLATFORM_ID:Darwin>:LINKER:-undefined,dynamic_lookup>)
  set_target_properties(grantfree_mex PROPERTIES PREFIX "" SUFFIX .mex
    LIBRARY_OUTPUT_DIRECTORY "$<1:${PROJECT_BINARY_DIR}/matlab>")
  grantfree_copy_package(grantfree_mex matlab/+grantfree *.m)
else()
  message(WARNING "The MATLAB package will not be built for Octave: mkoctfile was not found.")
endif()
