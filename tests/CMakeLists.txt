option(GRANTFREE_TEST_THREADS_ONLY "Build only the threaded tests, as for ThreadSanitizer" OFF)
option(GRANTFREE_TEST_PACKAGE "Test installing and consuming the package" ON)

find_package(Catch2 REQUIRED)

# No warnings here: this is Catch2's own code.
add_library(grantfree_test_main STATIC support/main.cpp)
target_link_libraries(grantfree_test_main PUBLIC Catch2::Catch2)
target_compile_definitions(grantfree_test_main PUBLIC GRANTFREE_CATCH2_MAJOR=${Catch2_VERSION_MAJOR})
grantfree_build_unoptimised(support/main.cpp)

set(test_files unit/threads_test.cpp)
set(test_tags threads)
if(NOT GRANTFREE_TEST_THREADS_ONLY)
  list(PREPEND test_files unit/every_part_test.cpp)
  list(PREPEND test_tags every-part)
  foreach(name IN ITEMS allocation amplitude baselines batch bayes beams blocks by_name cell cell_free faults health learn linear lives
      look_alikes misfit misuse ml offsets packet_format packets properties published receiver released_api robustness scenario second_release_api
      slot_state subspace tally tracking)
    list(APPEND test_files unit/${name}_test.cpp)
  endforeach()
  list(APPEND test_tags allocation amplitude baselines batch bayes beams by-name cell-free compatibility faults format health
    learn linear lives long-health long-learn long-lives long-packets long-tracking look-alikes ml model offsets packets properties robustness simulate state statistics tally tracking)
endif()

add_executable(grantfree_tests ${test_files})
# One translation unit compiles the detectors once rather than once a file.
set_target_properties(grantfree_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
if(NOT GRANTFREE_TEST_THREADS_ONLY)
  target_sources(grantfree_tests PRIVATE support/allocations.cpp support/reference.cpp)
  set_source_files_properties(support/allocations.cpp support/reference.cpp
    PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()
target_include_directories(grantfree_tests PRIVATE .)
target_link_libraries(grantfree_tests PRIVATE grantfree_development grantfree_test_main)
# Eigen's assertions stay on: they check shapes, and enforce EIGEN_RUNTIME_NO_MALLOC.
target_compile_definitions(grantfree_tests PRIVATE EIGEN_RUNTIME_NO_MALLOC)
target_compile_options(grantfree_tests PRIVATE -UNDEBUG)

foreach(tag IN LISTS test_tags)
  add_test(NAME ${tag} COMMAND grantfree_tests "[${tag}]")
endforeach()

if(GRANTFREE_TEST_PACKAGE)
  add_subdirectory(package)
endif()
