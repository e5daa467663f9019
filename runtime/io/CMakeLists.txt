# File formats. The bindings do not link this.
add_library(grantfree_io STATIC capture_file.cpp files.cpp hdf5_dataset.cpp hdf5_file.cpp mat.cpp mat5.cpp
  npy.cpp npy_folder.cpp npy_header.cpp npz.cpp sample_file.cpp scene_file.cpp sigmf.cpp staging.cpp
  state_file.cpp tar.cpp)
target_link_libraries(grantfree_io
  PUBLIC grantfree_runtime ZLIB::ZLIB
  PRIVATE PkgConfig::ZIP PkgConfig::MATIO PkgConfig::CRYPTO nlohmann_json::nlohmann_json)
set_target_properties(grantfree_io PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
