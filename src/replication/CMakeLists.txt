find_path(BINVAULT_ASIO_INCLUDE_DIR asio/ip/tcp.hpp REQUIRED DOC "Standalone Asio")

add_library(binvault_replication STATIC)
add_library(binvault::replication ALIAS binvault_replication)
binvault_target(binvault_replication .)
set_target_properties(binvault_replication PROPERTIES EXPORT_NAME replication OUTPUT_NAME binvault-replication)
target_include_directories(binvault_replication PRIVATE ..)
target_include_directories(binvault_replication SYSTEM PRIVATE ${BINVAULT_ASIO_INCLUDE_DIR})
target_link_libraries(binvault_replication PUBLIC binvault::binvault PRIVATE OpenSSL::SSL PkgConfig::binvault_codecs)
# Only one thread ever runs Asio's handlers, so they need no fences, which ThreadSanitizer cannot follow.
target_compile_definitions(binvault_replication PRIVATE ASIO_DISABLE_FENCED_BLOCK)
