include("${CMAKE_CURRENT_LIST_DIR}/numerics.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/cosaddle-targets.cmake")
