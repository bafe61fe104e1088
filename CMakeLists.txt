cmake_minimum_required(VERSION 3.22)
project(binvault VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Storage engine for MySQL binary and relay logs, encrypted in MySQL's own format")

option(BINVAULT_TOOL "Build the command-line tool" ${PROJECT_IS_TOP_LEVEL})
option(BINVAULT_TESTS "Build the tests, examples and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(BINVAULT_INSTALL "Add install rules" ${PROJECT_IS_TOP_LEVEL})
option(BINVAULT_REPLICATION "Build the replication library, which the tool needs" ON)
option(BINVAULT_FUZZ "Build the fuzz targets with libFuzzer (Clang only)" OFF)
option(BINVAULT_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
endif()

include(GNUInstallDirs)
include(cmake/target.cmake)

find_package(Threads REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(binvault_codecs REQUIRED IMPORTED_TARGET libisal libzstd)

add_library(binvault STATIC)
add_library(binvault::binvault ALIAS binvault)
binvault_target(binvault src/base src/io src/crypto src/keyring src/cache src/binlog)
target_include_directories(binvault PRIVATE src PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(binvault PUBLIC Threads::Threads PRIVATE
  OpenSSL::Crypto SQLite::SQLite3 PkgConfig::binvault_codecs $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
set_source_files_properties(src/base/diagnostics.cpp PROPERTIES
  COMPILE_DEFINITIONS BINVAULT_VERSION="${PROJECT_VERSION}")

if(BINVAULT_REPLICATION)
  add_subdirectory(src/replication)
endif()
if(BINVAULT_TOOL)
  add_subdirectory(tools/binvault)
endif()
if(BINVAULT_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(tools/examples)
endif()
if(BINVAULT_INSTALL)
  include(cmake/install.cmake)
endif()
