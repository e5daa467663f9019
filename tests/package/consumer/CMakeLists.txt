# A user's project. It takes grantfree from GRANTFREE_GIT, GRANTFREE_SOURCE or find_package.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(GRANTFREE_GIT)
  include(FetchContent)
  FetchContent_Declare(grantfree GIT_REPOSITORY "${GRANTFREE_GIT}" GIT_TAG main)
  FetchContent_MakeAvailable(grantfree)
elseif(GRANTFREE_SOURCE)
  add_subdirectory("${GRANTFREE_SOURCE}" grantfree)
else()
  find_package(grantfree 1.0 REQUIRED)
endif()

get_target_property(exported_flags grantfree::grantfree INTERFACE_COMPILE_OPTIONS)
if(exported_flags)
  message(FATAL_ERROR "grantfree exports compiler flags: ${exported_flags}")
endif()

add_executable(consumer main.cpp receiver.cpp)
target_link_libraries(consumer PRIVATE grantfree::grantfree)

add_executable(packets EXCLUDE_FROM_ALL packets.cpp)
add_executable(other_layout EXCLUDE_FROM_ALL other_layout.cpp)
target_link_libraries(packets PRIVATE grantfree::compiled)
target_link_libraries(other_layout PRIVATE grantfree::compiled)
target_compile_definitions(other_layout PRIVATE GRANTFREE_EIGEN_PACKS)
