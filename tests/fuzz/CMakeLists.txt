# The readers alone, since compiling the detectors for libFuzzer would take many minutes.
set(with_eigen array.cpp capture.cpp framing.cpp grid_variables.cpp growing.cpp naming.cpp pieces.cpp
  pusch_variables.cpp read_scene.cpp recording.cpp sample_variables.cpp samples.cpp scene.cpp sent_packets.cpp variables.cpp)
list(TRANSFORM with_eigen PREPEND scenes/)
list(APPEND with_eigen results/checkpoint.cpp)
set(without_eigen files.cpp hdf5_dataset.cpp hdf5_file.cpp mat.cpp mat5.cpp npy.cpp npy_folder.cpp
  npy_header.cpp npz.cpp staging.cpp capture_file.cpp sample_file.cpp sigmf.cpp tar.cpp)
list(TRANSFORM with_eigen PREPEND "${PROJECT_SOURCE_DIR}/runtime/")
list(TRANSFORM without_eigen PREPEND "${PROJECT_SOURCE_DIR}/runtime/io/")
find_package(ZLIB REQUIRED)
find_package(nlohmann_json REQUIRED)
add_library(fuzzed_readers STATIC ${with_eigen} ${without_eigen})
target_include_directories(fuzzed_readers PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(fuzzed_readers PUBLIC grantfree_development ZLIB::ZLIB PkgConfig::ZIP PkgConfig::MATIO
  PkgConfig::CRYPTO nlohmann_json::nlohmann_json)
set_target_properties(fuzzed_readers PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${with_eigen} PROPERTIES UNITY_GROUP eigen)

add_custom_target(fuzzers)
foreach(parser IN ITEMS npy mat hdf5 checkpoint state sigmf)
  add_executable(fuzz_${parser} ${parser}_fuzzer.cpp)
  target_link_libraries(fuzz_${parser} PRIVATE fuzzed_readers)
  target_link_options(fuzz_${parser} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz_${parser})
endforeach()
