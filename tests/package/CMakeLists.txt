# A user's project. With COSADDLE_GIT_URL it fetches cosaddle; otherwise it finds an installed one.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES CXX)

if(COSADDLE_GIT_URL)
  include(FetchContent)
  # The folders lie as they do in a checkout, so that ccache knows the files.
  FetchContent_Declare(cosaddle GIT_REPOSITORY ${COSADDLE_GIT_URL} GIT_TAG main
                       SOURCE_DIR ${PROJECT_BINARY_DIR}/cosaddle BINARY_DIR ${PROJECT_BINARY_DIR}/cosaddle/build)
  FetchContent_MakeAvailable(cosaddle)
else()
  find_package(cosaddle 1.0 REQUIRED)
endif()

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE cosaddle::cosaddle)
