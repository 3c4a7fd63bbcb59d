cmake_minimum_required(VERSION 3.18)
project(amf LANGUAGES NONE)

option(AMF_WERROR "Treat compiler warnings as errors" OFF)
option(AMF_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

# The manager is pure Python, and serves users' own solvers without any of the extensions.
include(CheckLanguage)
check_language(C)
if(CMAKE_C_COMPILER)
  enable_language(C)
  find_package(Python COMPONENTS Interpreter Development.Module)
endif()
if(NOT Python_FOUND OR NOT CMAKE_C_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM" OR MSVC)
  message(WARNING "Without gcc or clang and Python's headers, the flow solvers are left out.")
  return()
endif()

# Vector code is chosen when the module loads, so one build runs on every node of a cluster.
# Clang 14 accepts gcc's name for the target, but then never picks that version.
if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
  set(wide_target "arch=x86-64-v3")
else()
  set(wide_target "fma")
endif()
include(CheckCSourceCompiles)
check_c_source_compiles("
  __attribute__((target_clones(\"${wide_target}\", \"default\")))
  static int twice(int x) { return 2 * x; }
  int main(void) { return twice(0); }
" AMF_HAS_TARGET_CLONES)
# The complex step has no use for the slow care that C takes of infinities.
include(CheckCCompilerFlag)
check_c_compiler_flag(-fcx-limited-range AMF_HAS_LIMITED_RANGE)

# amf_extension(NAME SOURCE...) builds amf.solvers.<calling folder>.NAME.
function(amf_extension name)
  python_add_library(${name} MODULE WITH_SOABI ${ARGN})
  set_target_properties(${name} PROPERTIES C_STANDARD 11 C_VISIBILITY_PRESET hidden)
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/solvers/common)
  target_compile_options(${name} PRIVATE
    -Wall -Wextra -Wshadow -Wno-psabi -fno-math-errno -ffp-contract=fast -fopenmp-simd
    $<$<BOOL:${AMF_HAS_LIMITED_RANGE}>:-fcx-limited-range>)
  target_link_libraries(${name} PRIVATE m)
  if(AMF_HAS_TARGET_CLONES AND NOT AMF_SANITIZE)
    target_compile_definitions(${name} PRIVATE AMF_WIDE_TARGET="${wide_target}")
  endif()
  if(AMF_WERROR)
    target_compile_options(${name} PRIVATE -Werror)
  endif()
  if(AMF_SANITIZE)
    set(sanitize -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_options(${name} PRIVATE ${sanitize} -O1 -g)
    target_link_options(${name} PRIVATE ${sanitize})
  endif()
  file(RELATIVE_PATH package ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  install(TARGETS ${name} DESTINATION amf/${package})
endfunction()

file(GLOB solver_builds CONFIGURE_DEPENDS solvers/*/CMakeLists.txt)
foreach(solver_build ${solver_builds})
  get_filename_component(solver ${solver_build} DIRECTORY)
  add_subdirectory(${solver})
endforeach()
