# The bindings are checked against the programs, which call the same detectors from C++.
include(../../cmake/Python.cmake)
grantfree_find_python(python numpy scipy h5py pytest)
if(NOT python)
  return()
endif()

set(topics cpu_guard)
if(TARGET grantfree_python)
  list(APPEND topics python_detect python_grids python_learn python_nr python_packets python_released
    python_runtime python_samples python_simulate python_studies python_third_release python_tutorial pip)
endif()
if(TARGET grantfree_mex)
  list(APPEND topics octave build_for_matlab mkoctfile)
endif()
if(TARGET grantfree_python AND TARGET grantfree_mex)
  list(APPEND topics same_verdict)
endif()
set(engine "$<TARGET_FILE:grantfree_runtime>")
if(NOT GRANTFREE_HEADERS_ONLY)
  string(APPEND engine ":$<TARGET_FILE:grantfree_compiled>")
endif()
foreach(topic IN LISTS topics)
  add_test(NAME bindings-${topic}
    COMMAND "${python}" -B -m pytest -q -ra --tb=short -p no:cacheprovider "${CMAKE_CURRENT_SOURCE_DIR}/test_${topic}.py")
  set_property(TEST bindings-${topic} PROPERTY ENVIRONMENT
    "GRANTFREE_PROGRAMS=$<TARGET_FILE_DIR:grantfree-detect>" "GRANTFREE_MATLAB=${PROJECT_BINARY_DIR}/matlab"
    "GRANTFREE_ENGINE=${engine}" "GRANTFREE_ARCH=${GRANTFREE_ARCH}"
    "PYTHONPATH=${PROJECT_BINARY_DIR}/python:${PROJECT_SOURCE_DIR}/tests/programs")
  # Long ones start first, so that no core is idle at the end.
  if(topic MATCHES "octave|runtime|tutorial|studies")
    set_property(TEST bindings-${topic} PROPERTY COST 30)
  endif()
  # They compile the detectors again, so `./run packages` runs them, and `./run test` does not.
  if(topic MATCHES "pip|mkoctfile")
    set_property(TEST bindings-${topic} PROPERTY LABELS packages)
  endif()
endforeach()
