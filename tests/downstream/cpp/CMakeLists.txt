cmake_minimum_required(VERSION 3.18...4.0)
project(models LANGUAGES CXX)

find_package(sojourn 0.1 CONFIG REQUIRED)
foreach(program models interface)
  add_executable(${program} ${program}.cpp)
  target_link_libraries(${program} PRIVATE sojourn::core)
endforeach()
