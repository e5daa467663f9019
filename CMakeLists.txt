cmake_minimum_required(VERSION 3.21)

file(READ "${CMAKE_CURRENT_LIST_DIR}/include/grantfree/version.hpp" version_header)
string(REGEX MATCH "MAJOR ([0-9]+).*MINOR ([0-9]+).*PATCH ([0-9]+)" _ "${version_header}")
project(grantfree
  VERSION ${CMAKE_MATCH_1}.${CMAKE_MATCH_2}.${CMAKE_MATCH_3}
  DESCRIPTION "Activity detection for grant-free massive MIMO with partial CSI"
  LANGUAGES CXX)

option(GRANTFREE_BUILD_EXAMPLES "Build the programs and examples" ${PROJECT_IS_TOP_LEVEL})
option(GRANTFREE_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(GRANTFREE_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(GRANTFREE_BUILD_BINDINGS "Build the packages for Python and Octave" OFF)
option(GRANTFREE_BUILD_FUZZERS "Build the libFuzzer targets (Clang only)" OFF)
option(GRANTFREE_HEADERS_ONLY "Build this project's own code without grantfree::compiled" OFF)
option(GRANTFREE_INSTALL "Generate install rules" ${PROJECT_IS_TOP_LEVEL})
option(GRANTFREE_USE_MPI "Let grantfree-simulate run under mpirun, if MPI is found" ON)
option(GRANTFREE_WARNINGS_AS_ERRORS "Treat warnings in this project's own code as errors" OFF)

include(GNUInstallDirs)

# No version is asked for: Eigen 5 rejects a request for 3.4. types.hpp checks it instead.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 REQUIRED NO_MODULE)
endif()
find_package(Threads REQUIRED)

add_library(grantfree INTERFACE)
add_library(grantfree::grantfree ALIAS grantfree)
target_include_directories(grantfree INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(grantfree INTERFACE cxx_std_17)
target_link_libraries(grantfree INTERFACE Eigen3::Eigen Threads::Threads)

# A project that keeps a copy of the headers alone has no src.
if(EXISTS "${PROJECT_SOURCE_DIR}/src")
  include(cmake/Compiled.cmake)
  grantfree_add_compiled_library("${PROJECT_SOURCE_DIR}/src")
  add_library(grantfree::compiled ALIAS grantfree_compiled)
endif()

if(GRANTFREE_INSTALL)
  include(cmake/Install.cmake)
endif()
if(GRANTFREE_BUILD_EXAMPLES OR GRANTFREE_BUILD_TESTS OR GRANTFREE_BUILD_BENCHMARKS
    OR GRANTFREE_BUILD_BINDINGS)
  include(cmake/Development.cmake)
endif()
if(GRANTFREE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(GRANTFREE_BUILD_EXAMPLES OR GRANTFREE_BUILD_BINDINGS)
  add_subdirectory(runtime)
endif()
if(GRANTFREE_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(GRANTFREE_BUILD_BINDINGS)
  add_subdirectory(bindings)
endif()
if(GRANTFREE_BUILD_TESTS AND TARGET grantfree-detect)
  add_subdirectory(tests/programs)
  if(GRANTFREE_BUILD_BINDINGS)
    add_subdirectory(tests/bindings)
  endif()
endif()
if(GRANTFREE_BUILD_FUZZERS)
  add_subdirectory(tests/fuzz)
endif()
if(GRANTFREE_BUILD_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
