cmake_minimum_required(VERSION 3.18...4.0)
project(models LANGUAGES CXX)

find_package(sojourn CONFIG REQUIRED)
add_executable(models models.cpp)
target_link_libraries(models PRIVATE sojourn::core)
