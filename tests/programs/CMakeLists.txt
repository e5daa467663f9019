if(TARGET quick_start)
  add_test(NAME example-quick-start COMMAND quick_start)
  set_tests_properties(example-quick-start PROPERTIES
    PASS_REGULAR_EXPRESSION "^[3-7][0-9] active, [0-2] missed, [0-4] false alarms")
endif()

# The programs are tested on files from NumPy's and SciPy's own writers.
include(../../cmake/Python.cmake)
grantfree_find_python(python numpy scipy h5py pytest)
if(NOT python)
  message(WARNING "No Python with numpy, scipy, h5py and pytest was found, so the programs will "
    "not be tested. Install them, or set GRANTFREE_PYTHON.")
  return()
endif()

get_target_property(mpiexec grantfree-simulate GRANTFREE_MPIEXEC)
if(NOT mpiexec)
  set(mpiexec "")
endif()
set(topics detect formats bad_files misreads output simulate lost_work channels faults track
  help scripts reference baselines long learn health packets grids nr hdf5 captures studies)
if(TARGET quick_start)
  list(APPEND topics examples)
endif()
foreach(topic IN LISTS topics)
  add_test(NAME programs-${topic}
    COMMAND "${python}" -B -m pytest -q -ra --tb=short -p no:cacheprovider "${CMAKE_CURRENT_SOURCE_DIR}/test_${topic}.py")
  set_property(TEST programs-${topic} PROPERTY ENVIRONMENT
    "GRANTFREE_PROGRAMS=$<TARGET_FILE_DIR:grantfree-detect>" "GRANTFREE_MPIEXEC=${mpiexec}"
    "LSAN_OPTIONS=print_suppressions=0:suppressions='${CMAKE_CURRENT_SOURCE_DIR}/leaks.supp'")
  set_property(TEST programs-${topic} PROPERTY SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in ")
endforeach()
