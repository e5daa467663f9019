# Builds and runs the consumer project outside the checkout.
# cmake -DROUTE=install|cpack|fetch|subdirectory|examples -DSOURCE=... -DBUILD=... -DCOMPILER=... -P consume.cmake
# With -DCOMPILED=ON it builds the program that links grantfree::compiled instead.

set(temporary "$ENV{TMPDIR}")
if(NOT temporary)
  set(temporary /tmp)
endif()
string(RANDOM suffix)
set(work "${temporary}/grantfree-${ROUTE}-${suffix}")

function(run)
  execute_process(COMMAND ${ARGN} WORKING_DIRECTORY "${work}"
    RESULT_VARIABLE status OUTPUT_VARIABLE output ERROR_VARIABLE output)
  if(NOT status EQUAL 0)
    file(REMOVE_RECURSE "${work}")
    message(FATAL_ERROR "${ARGN} ended with ${status}\n${output}")
  endif()
endfunction()

file(COPY "${CMAKE_CURRENT_LIST_DIR}/consumer" DESTINATION "${work}")

if(ROUTE STREQUAL "install")
  run("${CMAKE_COMMAND}" --install "${BUILD}" --prefix "${work}/first")
  file(RENAME "${work}/first" "${work}/moved here")
  set(route_option "-DCMAKE_PREFIX_PATH=${work}/moved here")
  if(WITH_PROGRAMS)
    run("${work}/moved here/bin/grantfree-simulate" --trials 1 --save-scene scene.npz)
    run("${work}/moved here/bin/grantfree-detect" scene.npz)
  endif()
elseif(ROUTE STREQUAL "cpack")
  run("${CPACK}" --config "${BUILD}/CPackConfig.cmake" -B "${work}/archive" -D CPACK_PACKAGE_FILE_NAME=package)
  file(ARCHIVE_EXTRACT INPUT "${work}/archive/package.tar.gz" DESTINATION "${work}")
  set(route_option "-DCMAKE_PREFIX_PATH=${work}/package")
elseif(ROUTE STREQUAL "fetch")
  # A repository of the working tree, so that uncommitted changes are tested too.
  foreach(part IN ITEMS CMakeLists.txt LICENSE cmake include src examples runtime)
    file(COPY "${SOURCE}/${part}" DESTINATION "${work}/repository")
  endforeach()
  run(git -C repository init --initial-branch=main)
  run(git -C repository add .)
  run(git -C repository -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false
    commit -m Snapshot)
  set(route_option "-DGRANTFREE_GIT=file://${work}/repository")
else()
  set(route_option "-DGRANTFREE_SOURCE=${SOURCE}")
endif()

# A consumer has only Eigen: asking for any of these makes its configuration fail.
foreach(package IN ITEMS Catch2 CLI11 PkgConfig ZLIB MPI benchmark Python3)
  list(APPEND hidden -DCMAKE_DISABLE_FIND_PACKAGE_${package}=ON)
endforeach()
if(ROUTE STREQUAL "examples")
  run("${CMAKE_COMMAND}" -S "${SOURCE}" -B build -G "${GENERATOR}" "-DCMAKE_CXX_COMPILER=${COMPILER}"
    "-DEigen3_DIR=${EIGEN_DIR}" -DGRANTFREE_BUILD_TESTS=OFF -DGRANTFREE_HEADERS_ONLY=ON
    -DCMAKE_BUILD_TYPE=None ${hidden})
  run("${CMAKE_COMMAND}" --build build --target quick_start)
  file(REMOVE_RECURSE "${work}")
  return()
endif()
if(COMPILED)
  list(APPEND route_option -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=6) # saves time
endif()
run("${CMAKE_COMMAND}" -S consumer -B build -G "${GENERATOR}" "-DCMAKE_CXX_COMPILER=${COMPILER}"
  "-DEigen3_DIR=${EIGEN_DIR}" ${route_option} ${hidden})
if(COMPILED)
  run("${CMAKE_COMMAND}" --build build --target packets)
  run("${work}/build/packets")
  execute_process(COMMAND "${CMAKE_COMMAND}" --build build --target other_layout
    WORKING_DIRECTORY "${work}" OUTPUT_VARIABLE output ERROR_VARIABLE output)
  if(NOT output MATCHES "build_grantfree_compiled_with_the_same_march")
    file(REMOVE_RECURSE "${work}")
    message(FATAL_ERROR "A program with other packs than the library's was not refused\n${output}")
  endif()
# FetchContent calls add_subdirectory, so that route need not compile the same code again.
elseif(NOT ROUTE STREQUAL "subdirectory")
  run("${CMAKE_COMMAND}" --build build)
  run("${work}/build/consumer")
endif()
file(REMOVE_RECURSE "${work}")
