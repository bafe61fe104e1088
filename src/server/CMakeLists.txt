# `replication::Server` links with binvault::replication alone, so all but the service goes into that library.
binvault_target(binvault_replication metrics statements)
target_sources(binvault_replication PRIVATE check.cpp check_sources.cpp options.cpp retention.cpp server.cpp
  source_settings.cpp)

if(BINVAULT_REMOTE)
  add_library(binvault_server STATIC)
  add_library(binvault::server ALIAS binvault_server)
  binvault_target(binvault_server service)
  set_target_properties(binvault_server PROPERTIES EXPORT_NAME server OUTPUT_NAME binvault-server)
  target_include_directories(binvault_server PRIVATE ..)
  target_link_libraries(binvault_server PUBLIC binvault::replication binvault::archive)
endif()
