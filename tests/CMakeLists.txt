option(GRANTFREE_TEST_THREADS_ONLY "Build only the threaded tests, as for ThreadSanitizer" OFF)
option(GRANTFREE_TEST_PACKAGE "Test installing and consuming the package" ON)

set(GRANTFREE_TEST_FLAGS "" CACHE STRING "Further flags for the tests' own code")

find_package(Catch2 REQUIRED)

add_library(grantfree_test_main INTERFACE)
target_compile_definitions(grantfree_test_main INTERFACE GRANTFREE_CATCH2_MAJOR=${Catch2_VERSION_MAJOR})
target_link_libraries(grantfree_test_main INTERFACE Catch2::Catch2)
if(TARGET Catch2::Catch2WithMain AND NOT CMAKE_CROSSCOMPILING)
  target_link_libraries(grantfree_test_main INTERFACE Catch2::Catch2WithMain)
else()
  target_sources(grantfree_test_main INTERFACE support/main.cpp)
  set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  grantfree_build_unoptimised(support/main.cpp)
endif()

set(test_files unit/stream_test.cpp unit/threads_test.cpp)
set(test_tags threads)
if(NOT GRANTFREE_TEST_THREADS_ONLY)
  list(PREPEND test_files unit/every_part_test.cpp)
  list(PREPEND test_tags every-part)
  foreach(name IN ITEMS account allocation amplitude baselines batch bayes beams blocks by_name cell cell_free faults grid_model
      grid_receiver health kernels learn linear lives
      look_alikes misfit mishaps misuse ml nr_format nr_receiver ofdm offsets own_detector packet_format packets properties published radios receiver released_api robustness scenario second_release_api
      slot_state spoilt_tracker study subspace tally third_release_api tracking)
    list(APPEND test_files unit/${name}_test.cpp)
  endforeach()
  list(APPEND test_tags account allocation amplitude baselines batch bayes beams by-name cell-free compatibility faults format grid health
    learn linear lives long-account long-grids long-health long-learn long-lives long-nr long-packets long-radios long-tracking look-alikes mishaps ml model nr ofdm offsets own packets properties radios robustness simulate state statistics studies tally tracking)
endif()

add_executable(grantfree_tests ${test_files})
# Files share most of their Eigen expressions, but all together would take over 2.5 GB.
set_target_properties(grantfree_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 21)
target_compile_definitions(grantfree_tests PRIVATE CATCH_CONFIG_FAST_COMPILE)
target_compile_options(grantfree_tests PRIVATE ${GRANTFREE_TEST_FLAGS})
# Without it GCC leaves out vzeroupper below -O2, and Intel's cores then stall in the C library.
target_compile_options(grantfree_tests PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fexpensive-optimizations>)
if(NOT GRANTFREE_TEST_THREADS_ONLY)
  target_sources(grantfree_tests PRIVATE support/allocations.cpp support/reference.cpp)
  set_source_files_properties(support/allocations.cpp support/reference.cpp
    PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  set_source_files_properties(support/reference.cpp
    PROPERTIES COMPILE_OPTIONS "${GRANTFREE_LIBRARY_FLAGS}")
endif()
target_include_directories(grantfree_tests PRIVATE .)
target_link_libraries(grantfree_tests PRIVATE grantfree_development grantfree_test_main)
target_compile_definitions(grantfree_tests PRIVATE GRANTFREE_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
# Eigen's assertions stay on: they check shapes. The library has them unless programs share it.
target_compile_options(grantfree_tests PRIVATE -UNDEBUG)
if(TARGET grantfree_compiled AND NOT GRANTFREE_BUILD_EXAMPLES AND NOT GRANTFREE_BUILD_BINDINGS
    AND NOT GRANTFREE_BUILD_BENCHMARKS)
  target_compile_options(grantfree_compiled PRIVATE -UNDEBUG)
endif()

# Eigen allocates by malloc, which the linker lets us count in the compiled library too.
include(CheckLinkerFlag)
set(wraps LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc)
check_linker_flag(CXX "${wraps}" GRANTFREE_CAN_WRAP_MALLOC)
if(GRANTFREE_CAN_WRAP_MALLOC AND NOT GRANTFREE_TEST_THREADS_ONLY)
  target_link_options(grantfree_tests PRIVATE "${wraps}")
  target_compile_definitions(grantfree_tests PRIVATE GRANTFREE_WRAPS_MALLOC)
endif()

foreach(tag IN LISTS test_tags)
  add_test(NAME ${tag} COMMAND grantfree_tests "[${tag}]")
endforeach()

if(GRANTFREE_TEST_PACKAGE)
  add_subdirectory(package)
endif()
