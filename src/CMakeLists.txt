function(cosaddle_layers target type)
  list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  add_library(${target} ${type} ${sources})
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers
                         -fopenmp-simd -fno-math-errno $<$<BOOL:${COSADDLE_WARNINGS_AS_ERRORS}>:-Werror>)
endfunction()

# The library that users link.
cosaddle_layers(cosaddle SHARED parallel spectral saddle qp models)
add_library(cosaddle::cosaddle ALIAS cosaddle)
# The public structs grow from one minor release to the next, so the soname has both numbers.
set_target_properties(cosaddle PROPERTIES VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
target_compile_features(cosaddle PUBLIC cxx_std_20)
set_source_files_properties(parallel/session.cpp PROPERTIES COMPILE_DEFINITIONS COSADDLE_VERSION="${PROJECT_VERSION}")
target_include_directories(cosaddle PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(cosaddle PUBLIC PkgConfig::COSADDLE_PETSC MPI::MPI_CXX
                      PRIVATE ${COSADDLE_LINEAR_ALGEBRA} fmt::fmt ${CMAKE_DL_LIBS})
# Without optimisation, reading the headers is most of the work. clang-tidy cannot read GCC's precompiled ones.
if(COSADDLE_SANITIZE)
  target_precompile_headers(cosaddle PRIVATE <petscmat.h> <fmt/format.h> <algorithm> <cmath> <functional> <memory> <optional> <span> <vector>)
endif()

if(NOT COSADDLE_BUILD_PROGRAM AND NOT COSADDLE_BUILD_PYTHON)
  return()
endif()

# Files in and out, and the commands. The program, Python and the tests use them, and they are not installed.
set(io_libraries fmt::fmt nlohmann_json::nlohmann_json FastFloat::fast_float ZLIB::ZLIB Iconv::Iconv pugixml::pugixml
    PkgConfig::COSADDLE_ZIP Threads::Threads)
cosaddle_layers(cosaddle_io STATIC io)
target_link_libraries(cosaddle_io PUBLIC cosaddle ${io_libraries})
cosaddle_layers(cosaddle_jobs STATIC jobs)
target_link_libraries(cosaddle_jobs PUBLIC cosaddle_io)
# The commands only pass things along, and JSON and flag parsing are slow to optimise.
target_compile_options(cosaddle_jobs PRIVATE $<$<CONFIG:Release>:-O1>)

if(COSADDLE_BUILD_PROGRAM)
  cosaddle_layers(cosaddle_cli OBJECT cli)
  target_link_libraries(cosaddle_cli PUBLIC cosaddle_jobs PRIVATE CLI11::CLI11)
  target_compile_options(cosaddle_cli PRIVATE $<$<CONFIG:Release>:-O1>)
  add_executable(cosaddle_program)
  set_target_properties(cosaddle_program PROPERTIES OUTPUT_NAME cosaddle)
  target_link_libraries(cosaddle_program PRIVATE cosaddle_cli)
endif()
if(COSADDLE_BUILD_PYTHON OR COSADDLE_BUILD_TESTS)
  add_subdirectory(python)
endif()
