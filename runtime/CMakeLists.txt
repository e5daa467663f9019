# Everything between named arrays and the library, compiled once for the programs and the bindings.
add_library(grantfree_runtime STATIC EXCLUDE_FROM_ALL receivers/engine_float.cpp
  receivers/engine_double.cpp light.cpp)
target_include_directories(grantfree_runtime INTERFACE "${PROJECT_SOURCE_DIR}")
target_link_libraries(grantfree_runtime PUBLIC grantfree_development)
set_target_properties(grantfree_runtime PROPERTIES POSITION_INDEPENDENT_CODE ON
  CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
if(grantfree_joins_files)
  set_target_properties(grantfree_runtime PROPERTIES UNITY_BUILD ON)
endif()
