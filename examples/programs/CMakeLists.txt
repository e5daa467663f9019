find_package(CLI11 2 QUIET)
find_package(ZLIB QUIET)
# Debian's CMake files for libzip also ask for its command-line tools, and matio has none.
find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
  pkg_check_modules(ZIP QUIET IMPORTED_TARGET GLOBAL libzip)
  pkg_check_modules(MATIO QUIET IMPORTED_TARGET GLOBAL matio hdf5)
endif()
set(missing "")
foreach(package IN ITEMS CLI11 ZLIB PkgConfig ZIP MATIO)
  if(NOT ${package}_FOUND)
    list(APPEND missing ${package})
  endif()
endforeach()
if(missing)
  message(WARNING "grantfree-detect and grantfree-simulate will not be built. They need CLI11, zlib, "
    "pkg-config, libzip, matio and HDF5. Not found: ${missing}")
  return()
endif()
if(GRANTFREE_USE_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
endif()

# Beside the short examples, where scripts look for them.
if(NOT CMAKE_RUNTIME_OUTPUT_DIRECTORY)
  cmake_path(GET CMAKE_CURRENT_BINARY_DIR PARENT_PATH CMAKE_RUNTIME_OUTPUT_DIRECTORY)
endif()

add_subdirectory("${PROJECT_SOURCE_DIR}/runtime/io" io)

add_executable(grantfree-detect detect/arguments.cpp detect/main.cpp detect/summary.cpp)
add_executable(grantfree-simulate simulate/arguments.cpp simulate/launcher.cpp simulate/main.cpp
  simulate/plan.cpp simulate/results.cpp simulate/run.cpp)
foreach(program IN ITEMS grantfree-detect grantfree-simulate)
  target_sources(${program} PRIVATE common/setting_text.cpp)
  target_include_directories(${program} PRIVATE .)
  target_link_libraries(${program} PRIVATE grantfree_io CLI11::CLI11)
  set_target_properties(${program} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endforeach()
if(GRANTFREE_USE_MPI AND MPI_CXX_FOUND)
  target_sources(grantfree-simulate PRIVATE simulate/ranks_mpi.cpp)
  target_link_libraries(grantfree-simulate PRIVATE MPI::MPI_CXX)
  set_target_properties(grantfree-simulate PROPERTIES GRANTFREE_MPIEXEC "${MPIEXEC_EXECUTABLE}")
else()
  target_sources(grantfree-simulate PRIVATE simulate/ranks_single.cpp)
endif()

grantfree_build_unoptimised(detect/arguments.cpp simulate/arguments.cpp) # which also keeps them apart

if(GRANTFREE_INSTALL)
  install(TARGETS grantfree-detect grantfree-simulate RUNTIME COMPONENT programs)
endif()
