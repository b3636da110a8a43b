foreach(example portfolio dispatch network)
  add_executable(example_${example} ${example}.cpp)
  target_link_libraries(example_${example} PRIVATE cosaddle::cosaddle)
endforeach()
