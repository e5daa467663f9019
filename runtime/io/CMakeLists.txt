# File formats and checkpoints. The bindings do not link this.
set(sources checkpoint.cpp files.cpp hdf5_dataset.cpp hdf5_file.cpp mat.cpp mat5.cpp npy.cpp
  npy_folder.cpp npy_header.cpp npz.cpp scene_file.cpp staging.cpp state_file.cpp)
add_library(grantfree_io STATIC ${sources})
target_link_libraries(grantfree_io
  PUBLIC grantfree_runtime ZLIB::ZLIB
  PRIVATE PkgConfig::ZIP PkgConfig::MATIO)
set_target_properties(grantfree_io PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(checkpoint.cpp scene_file.cpp state_file.cpp PROPERTIES UNITY_GROUP eigen)
