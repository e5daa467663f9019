# The relocatable CMake package, and CPack archives of it.

include(CMakePackageConfigHelpers)

set(package_dir "${CMAKE_INSTALL_DATADIR}/cmake/grantfree")
write_basic_package_version_file(grantfreeConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)

install(DIRECTORY include/grantfree TYPE INCLUDE COMPONENT library)
install(TARGETS grantfree EXPORT grantfreeTargets COMPONENT library)
install(EXPORT grantfreeTargets NAMESPACE grantfree:: DESTINATION "${package_dir}" COMPONENT library)
install(FILES cmake/grantfreeConfig.cmake cmake/Compiled.cmake
  "${PROJECT_BINARY_DIR}/grantfreeConfigVersion.cmake" DESTINATION "${package_dir}" COMPONENT library)
install(DIRECTORY src DESTINATION "${package_dir}" OPTIONAL COMPONENT library)
install(FILES LICENSE TYPE DOC COMPONENT library)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_SOURCE_GENERATOR TGZ)
  string(REGEX REPLACE "([][+.*?^$()|\\])" "\\\\\\1" source_pattern "${PROJECT_SOURCE_DIR}")
  set(CPACK_SOURCE_IGNORE_FILES "/\\.git/" "^${source_pattern}/build/")
  set(CPACK_VERBATIM_VARIABLES ON)
  set(CPACK_RESOURCE_FILE_LICENSE "${PROJECT_SOURCE_DIR}/LICENSE")
  include(CPack)
endif()
