/// @file
/// The library's version. CMake reads it from here.
#pragma once

#define GRANTFREE_VERSION_MAJOR 1
#define GRANTFREE_VERSION_MINOR 2
#define GRANTFREE_VERSION_PATCH 0
