add_executable(binvault_bench)
binvault_target(binvault_bench .)
target_link_libraries(binvault_bench PRIVATE binvault::binvault OpenSSL::Crypto PkgConfig::binvault_codecs)
