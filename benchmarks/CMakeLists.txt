find_package(benchmark REQUIRED)

add_executable(grantfree_bench
  bayes_bench.cpp detector_bench.cpp main.cpp peak_bench.cpp throughput_bench.cpp)
target_link_libraries(grantfree_bench PRIVATE grantfree_development benchmark::benchmark)
# One translation unit compiles the detectors once rather than once a file.
set_target_properties(grantfree_bench PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
