cmake_minimum_required(VERSION 3.26...4.0)
project(epirisk LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

set(EPIRISK_SANITIZE "" CACHE STRING "Sanitizers to build with, as in address,undefined")

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(Threads REQUIRED)
find_package(Cython MODULE REQUIRED)
include(UseCython)

set(KERNELS "${PROJECT_SOURCE_DIR}/src/_kernels")

# Empty where Python has no stable ABI, as in its free-threaded builds.
if(SKBUILD_SABI_VERSION)
  set(ABI USE_SABI ${SKBUILD_SABI_VERSION})
endif()

if(EPIRISK_SANITIZE)
  add_compile_options(-fsanitize=${EPIRISK_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${EPIRISK_SANITIZE})
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
endif()

# Builds epirisk._kernels.<name> from <name>.pyx and the C++ sources listed after the name.
function(epirisk_kernel name)
  cython_transpile(${name}.pyx LANGUAGE CXX OUTPUT_VARIABLE glue
                   CYTHON_ARGS -3 -I "${KERNELS}" --module-name epirisk._kernels.${name})
  python_add_library(${name} MODULE WITH_SOABI ${ABI} "${glue}" ${ARGN})
  target_include_directories(${name} PRIVATE "${KERNELS}")
  target_link_libraries(${name} PRIVATE Threads::Threads)
  if(NOT MSVC)
    # Fused multiply-add rounds differently, and results must not depend on the processor.
    target_compile_options(${name} PRIVATE -ffp-contract=off -Wall -Wextra)
  endif()
  install(TARGETS ${name} DESTINATION epirisk/_kernels)
endfunction()

file(GLOB kernel_lists CONFIGURE_DEPENDS "${KERNELS}/*/CMakeLists.txt")
foreach(kernel_list IN LISTS kernel_lists)
  cmake_path(GET kernel_list PARENT_PATH folder)
  add_subdirectory("${folder}")
endforeach()
