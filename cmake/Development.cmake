# Settings for this project's own programs, tests and benchmarks. None of them reaches a consumer.

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
if(NOT CMAKE_CXX_STANDARD)
  set(CMAKE_CXX_STANDARD 17)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)

add_library(grantfree_flags INTERFACE)
target_link_libraries(grantfree_flags INTERFACE grantfree::grantfree)
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(grantfree_flags INTERFACE
    -Wall -Wextra -Wpedantic -Wconversion -Wshadow
    $<$<BOOL:${GRANTFREE_WARNINGS_AS_ERRORS}>:-Werror>)
endif()

# "native", or any other value of -march. Empty leaves the compiler's default.
set(GRANTFREE_ARCH "" CACHE STRING "CPU to build this project's own programs for")
if(GRANTFREE_ARCH)
  include(CheckCXXCompilerFlag)
  string(MAKE_C_IDENTIFIER "GRANTFREE_HAS_ARCH_${GRANTFREE_ARCH}" supported)
  check_cxx_compiler_flag(-march=${GRANTFREE_ARCH} ${supported})
  if(${supported})
    target_compile_options(grantfree_flags INTERFACE -march=${GRANTFREE_ARCH})
  else()
    message(WARNING "The compiler has no -march=${GRANTFREE_ARCH}; building for its default CPU")
  endif()
endif()

# Files share much of Eigen, so a few large ones take a quarter less work, and 2.3 GB each. With more
# cores the small ones are done sooner.
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
if(cores LESS 4 AND NOT CMAKE_UNITY_BUILD AND NOT GRANTFREE_HEADERS_ONLY)
  set(grantfree_joins_files ON)
endif()

set(GRANTFREE_LIBRARY_FLAGS "" CACHE STRING "Further flags for grantfree::compiled and the tests' reference")
add_library(grantfree_development INTERFACE)
target_link_libraries(grantfree_development INTERFACE grantfree_flags)
if(TARGET grantfree_compiled AND NOT GRANTFREE_HEADERS_ONLY)
  target_link_libraries(grantfree_development INTERFACE grantfree::compiled)
  target_link_libraries(grantfree_compiled PRIVATE grantfree_flags)
  set_target_properties(grantfree_compiled PROPERTIES CXX_STANDARD ${CMAKE_CXX_STANDARD}
    CXX_EXTENSIONS OFF CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON UNITY_BUILD_BATCH_SIZE 0)
  if(grantfree_joins_files)
    get_target_property(files grantfree_compiled SOURCES)
    set_source_files_properties(${files} PROPERTIES UNITY_GROUP others)
    list(FILTER files INCLUDE REGEX "/(detect_[a-z]+|model|nr|packet)\\.cpp$")
    set_source_files_properties(${files} PROPERTIES UNITY_GROUP kernels)
    set_target_properties(grantfree_compiled PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  endif()
  # The linker keeps the first copy of an inline function, and the tests' are less optimised.
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_link_options(grantfree_development INTERFACE $<TARGET_OBJECTS:grantfree_compiled>)
  endif()
  target_compile_options(grantfree_compiled PRIVATE ${GRANTFREE_LIBRARY_FLAGS})
endif()

# For files that are slow to optimise and take no time to run.
function(grantfree_build_unoptimised)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS -O0)
  endif()
endfunction()
