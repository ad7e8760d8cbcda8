# The C tests:  cmake -S tests/c -B build/c && cmake --build build/c --target check
cmake_minimum_required(VERSION 3.15)
project(dknap_tests LANGUAGES C CXX)

set(CMAKE_C_STANDARD 11)
set(library "${PROJECT_SOURCE_DIR}/../../src_c")
add_subdirectory("${library}" dknap)

add_executable(dknap_tests main.c test_kernels.c test_policies.c test_solvers.c)
target_include_directories(dknap_tests PRIVATE "${library}")
target_link_libraries(dknap_tests PRIVATE dknap::dknap)

add_executable(from_cpp from_cpp.cpp)
target_link_libraries(from_cpp PRIVATE dknap::dknap)

add_custom_target(check
  COMMAND from_cpp
  COMMAND dknap_tests "${PROJECT_SOURCE_DIR}/../data"
  USES_TERMINAL VERBATIM)
