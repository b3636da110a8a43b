# A user's project. With COSADDLE_GIT_URL it fetches cosaddle; otherwise it finds an installed one.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)

if(COSADDLE_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(cosaddle GIT_REPOSITORY ${COSADDLE_GIT_URL} GIT_TAG main ${COSADDLE_FOLDERS})
  FetchContent_MakeAvailable(cosaddle)
else()
  find_package(cosaddle 1.0 REQUIRED)
endif()

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE cosaddle::cosaddle)
