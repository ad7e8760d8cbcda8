# The C library, with no Python. In another project:
#
#   add_subdirectory(path/to/src_c dknap)
#   target_link_libraries(app PRIVATE dknap::dknap)
cmake_minimum_required(VERSION 3.15)
project(dknap LANGUAGES C)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Threads REQUIRED)
file(GLOB sources CONFIGURE_DEPENDS */*.c)

add_library(dknap ${sources})
add_library(dknap::dknap ALIAS dknap)
set_target_properties(dknap PROPERTIES
  C_STANDARD 11
  C_STANDARD_REQUIRED ON
  C_EXTENSIONS OFF
  POSITION_INDEPENDENT_CODE ON
  WINDOWS_EXPORT_ALL_SYMBOLS ON
  PUBLIC_HEADER dknap.h)
target_include_directories(dknap PRIVATE .)
target_link_libraries(dknap PUBLIC Threads::Threads)
if(NOT MSVC)
  target_compile_options(dknap PRIVATE -fno-math-errno)
  target_link_libraries(dknap PUBLIC m)
endif()

# Users see dknap.h alone, so that no private header shadows one of theirs.
configure_file(dknap.h include/dknap.h COPYONLY)
target_include_directories(dknap INTERFACE "${PROJECT_BINARY_DIR}/include")

install(TARGETS dknap)
