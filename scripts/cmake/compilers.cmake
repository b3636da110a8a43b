# Refuses a compiler that is older than any that the code has been built with, before it fails deep in a header.
set(least_GNU 11)
set(least_Clang 14)
set(least "${least_${CMAKE_CXX_COMPILER_ID}}")
if(least AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS least)
  message(FATAL_ERROR "cosaddle needs GCC ${least_GNU} or Clang ${least_Clang} at least, but ${CMAKE_CXX_COMPILER} is version "
                      "${CMAKE_CXX_COMPILER_VERSION}. Set CXX to a newer compiler, and build in an empty folder.")
endif()
