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

add_library(grantfree_io STATIC
  ${PROJECT_SOURCE_DIR}/runtime/array.cpp ${PROJECT_SOURCE_DIR}/runtime/io/files.cpp ${PROJECT_SOURCE_DIR}/runtime/io/mat.cpp ${PROJECT_SOURCE_DIR}/runtime/io/hdf5_file.cpp ${PROJECT_SOURCE_DIR}/runtime/io/mat5.cpp ${PROJECT_SOURCE_DIR}/runtime/io/npy.cpp
  ${PROJECT_SOURCE_DIR}/runtime/io/npy_folder.cpp ${PROJECT_SOURCE_DIR}/runtime/io/npy_header.cpp ${PROJECT_SOURCE_DIR}/runtime/io/npz.cpp ${PROJECT_SOURCE_DIR}/runtime/pieces.cpp ${PROJECT_SOURCE_DIR}/runtime/io/staging.cpp)
target_include_directories(grantfree_io PUBLIC . ${PROJECT_SOURCE_DIR})
target_link_libraries(grantfree_io
  PUBLIC grantfree_development ZLIB::ZLIB
  PRIVATE PkgConfig::ZIP PkgConfig::MATIO)

add_library(grantfree_scene STATIC
  ${PROJECT_SOURCE_DIR}/runtime/channel_file.cpp ${PROJECT_SOURCE_DIR}/runtime/history.cpp ${PROJECT_SOURCE_DIR}/runtime/naming.cpp ${PROJECT_SOURCE_DIR}/runtime/open_scene.cpp
  ${PROJECT_SOURCE_DIR}/runtime/read_scene.cpp common/setting_text.cpp ${PROJECT_SOURCE_DIR}/runtime/variables.cpp ${PROJECT_SOURCE_DIR}/runtime/io/write_scene.cpp)
target_link_libraries(grantfree_scene PUBLIC grantfree_io)

add_library(grantfree_detectors STATIC common/detectors_double.cpp common/detectors_float.cpp)
target_link_libraries(grantfree_detectors PUBLIC grantfree_scene)

add_executable(grantfree-detect
  detect/arguments.cpp detect/fit_check.cpp detect/main.cpp ${PROJECT_SOURCE_DIR}/runtime/io/state_file.cpp
  detect/summary.cpp detect/write_result.cpp)
target_link_libraries(grantfree-detect PRIVATE grantfree_detectors CLI11::CLI11)

add_executable(grantfree-simulate
  simulate/arguments.cpp simulate/checkpoint.cpp simulate/launcher.cpp simulate/main.cpp
  simulate/plan.cpp simulate/results.cpp simulate/run.cpp)
target_link_libraries(grantfree-simulate PRIVATE grantfree_detectors CLI11::CLI11)
if(GRANTFREE_USE_MPI AND MPI_CXX_FOUND)
  target_sources(grantfree-simulate PRIVATE simulate/ranks_mpi.cpp)
  target_link_libraries(grantfree-simulate PRIVATE MPI::MPI_CXX)
  set_target_properties(grantfree-simulate PROPERTIES GRANTFREE_MPIEXEC "${MPIEXEC_EXECUTABLE}")
else()
  target_sources(grantfree-simulate PRIVATE simulate/ranks_single.cpp)
endif()

grantfree_build_unoptimised(detect/arguments.cpp simulate/arguments.cpp)

if(GRANTFREE_INSTALL)
  install(TARGETS grantfree-detect grantfree-simulate RUNTIME COMPONENT programs)
endif()
