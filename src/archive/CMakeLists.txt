find_package(pugixml REQUIRED)

add_library(binvault_archive STATIC)
add_library(binvault::archive ALIAS binvault_archive)
binvault_target(binvault_archive . ../objectstore)
set_target_properties(binvault_archive PROPERTIES EXPORT_NAME archive OUTPUT_NAME binvault-archive)
target_link_libraries(binvault_archive PUBLIC binvault::binvault PRIVATE
  binvault::http pugixml::pugixml OpenSSL::Crypto $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
