add_executable(binvault_embed embed.cpp)
binvault_target(binvault_embed)
target_link_libraries(binvault_embed PRIVATE binvault::binvault)
