find_package(CLI11 2 REQUIRED)
find_package(spdlog REQUIRED)

add_executable(binvault_tool)
binvault_target(binvault_tool .)
set_target_properties(binvault_tool PROPERTIES OUTPUT_NAME binvault)
target_include_directories(binvault_tool PRIVATE .)
target_link_libraries(binvault_tool PRIVATE binvault::server binvault::vault CLI11::CLI11 nlohmann_json::nlohmann_json spdlog::spdlog)
