# File formats. The bindings do not link this.
set(captures capture_file.cpp sample_file.cpp sigmf.cpp tar.cpp)
set(sources files.cpp hdf5_dataset.cpp hdf5_file.cpp mat.cpp mat5.cpp npy.cpp
  npy_folder.cpp npy_header.cpp npz.cpp scene_file.cpp staging.cpp state_file.cpp ${captures})
add_library(grantfree_io STATIC ${sources})
target_link_libraries(grantfree_io
  PUBLIC grantfree_runtime ZLIB::ZLIB
  PRIVATE PkgConfig::ZIP PkgConfig::MATIO PkgConfig::CRYPTO nlohmann_json::nlohmann_json)
set_target_properties(grantfree_io PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(scene_file.cpp state_file.cpp PROPERTIES UNITY_GROUP eigen)
set_source_files_properties(${captures} PROPERTIES UNITY_GROUP captures)
