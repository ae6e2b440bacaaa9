# The contributors' build, run by scripts/cmake-build.mjs. What users install is built from binding.gyp.
cmake_minimum_required(VERSION 3.19)
project(throttr LANGUAGES CXX)

set(SANITIZE "" CACHE STRING "A value for -fsanitize, or nothing")
set(NODE_INCLUDE "" CACHE PATH "Node's include/node, which has uv.h")
if(NOT CMAKE_JS_INC OR NOT EXISTS "${NODE_INCLUDE}/uv.h")
  message(FATAL_ERROR "Configure with `npm run cmake`, on a Node that comes with its headers.")
endif()

set(settings_file "${PROJECT_SOURCE_DIR}/native/build.json")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${settings_file}")
file(READ "${settings_file}" settings)

# Sets the variable `name` to the array of that name in the settings.
function(read_list name)
  set(items "")
  string(JSON count LENGTH "${settings}" ${name})
  set(index 0)
  while(index LESS count)
    string(JSON item GET "${settings}" ${name} ${index})
    list(APPEND items "${item}")
    math(EXPR index "${index} + 1")
  endwhile()
  set(${name} "${items}" PARENT_SCOPE)
endfunction()

string(JSON standard GET "${settings}" standard)
read_list(defines)
read_list(flags)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS native/*.cc)
add_library(throttr MODULE ${sources})
set_target_properties(throttr PROPERTIES
  PREFIX ""
  SUFFIX ".node"
  # Where node-gyp-build looks, under the folder that THROTTR_NATIVE_PREBUILD names.
  LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/build/Release")
target_include_directories(throttr PRIVATE native)
target_include_directories(throttr SYSTEM PRIVATE ${CMAKE_JS_INC} "${NODE_INCLUDE}")
# Every build made here is for debugging, so all have the assertions of native/debug_assert.h.
target_compile_definitions(throttr PRIVATE ${defines} THROTTR_ASSERTIONS)
target_compile_options(throttr PRIVATE -std=${standard} ${flags})
target_link_options(throttr PRIVATE ${flags})

if(SANITIZE)
  # The library's assertions catch an overrun of a span that stays inside JavaScript's larger buffer.
  target_compile_definitions(throttr PRIVATE _GLIBCXX_ASSERTIONS)
  target_compile_options(throttr PRIVATE
    -fsanitize=${SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -O1 -g1)
  # The vptr check opens a pipe, and so reports a fault whenever descriptors have run out.
  target_compile_options(throttr PRIVATE -fno-sanitize=vptr)
  target_link_options(throttr PRIVATE -fsanitize=${SANITIZE})
endif()
