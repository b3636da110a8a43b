cmake_minimum_required(VERSION 3.22)
project(cosaddle VERSION 1.0.0 LANGUAGES C CXX
        DESCRIPTION "Learns a sparse covariance and solves the sector-limited portfolio in one distributed run")

option(COSADDLE_BUILD_TESTS "Build the tests and the examples" ${PROJECT_IS_TOP_LEVEL})
option(COSADDLE_WARNINGS_AS_ERRORS "Treat compiler warnings in the library and the program as errors" OFF)
option(COSADDLE_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
include(GNUInstallDirs)

include(scripts/cmake/numerics.cmake)
include(scripts/cmake/dependencies.cmake)

if(COSADDLE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

add_subdirectory(src)
if(COSADDLE_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
