# Gives a target the project's language level and warnings, and every source under the given directories.
# Nothing here is global, so a parent project's flags stay its own.
function(binvault_target target)
  foreach(directory IN LISTS ARGN)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/${directory}/*.cpp)
    target_sources(${target} PRIVATE ${sources})
  endforeach()
  target_compile_features(${target} PUBLIC cxx_std_20)
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF POSITION_INDEPENDENT_CODE ON)
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wnon-virtual-dtor -Woverloaded-virtual
    -fstack-protector-strong -fno-semantic-interposition
    # GCC 12 reports overlaps that cannot happen inside std::string's operator+.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>
    # GCC 13 and 14 suspect every function that takes a temporary and returns a reference.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-dangling-reference>
    $<$<BOOL:${BINVAULT_WERROR}>:-Werror>)
endfunction()
