find_package(benchmark REQUIRED)

add_executable(grantfree_bench
  array_bench.cpp bayes_bench.cpp caller_bench.cpp detector_bench.cpp growth_bench.cpp main.cpp
  ofdm_bench.cpp packet_bench.cpp peak_bench.cpp throughput_bench.cpp)
target_link_libraries(grantfree_bench PRIVATE grantfree_development benchmark::benchmark)
target_include_directories(grantfree_bench PRIVATE ../tests)
# One translation unit compiles the detectors once rather than once a file.
set_target_properties(grantfree_bench PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

# caller_bench.cpp times the other ways to call the library, where they are built.
if(TARGET grantfree_python)
  add_dependencies(grantfree_bench grantfree_python)
  get_directory_property(python DIRECTORY ../bindings DEFINITION python)
  target_compile_definitions(grantfree_bench PRIVATE GRANTFREE_PYTHON="${python}")
endif()
if(TARGET grantfree_mex)
  add_dependencies(grantfree_bench grantfree_mex)
  target_compile_definitions(grantfree_bench PRIVATE GRANTFREE_OCTAVE="octave-cli")
endif()
if(TARGET grantfree-detect)
  add_dependencies(grantfree_bench grantfree-detect grantfree-simulate)
  target_compile_definitions(grantfree_bench PRIVATE GRANTFREE_PROGRAMS)
endif()
target_compile_definitions(grantfree_bench PRIVATE
  GRANTFREE_SCRIPTS="${CMAKE_CURRENT_SOURCE_DIR}" GRANTFREE_BUILD="${PROJECT_BINARY_DIR}")
