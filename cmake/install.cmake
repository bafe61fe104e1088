# What `cmake --install` gives: the components `development` and `tool`.
include(CMakePackageConfigHelpers)

set(binvault_libraries binvault)
if(TARGET binvault_replication)
  list(APPEND binvault_libraries binvault_replication)
endif()

set(binvault_cmake_dir ${CMAKE_INSTALL_LIBDIR}/cmake/binvault)
install(TARGETS ${binvault_libraries} EXPORT binvault-targets ARCHIVE COMPONENT development)
# These have a file of their own, so that a program without them needs no libcurl.
if(BINVAULT_REMOTE)
  install(TARGETS binvault_http binvault_vault binvault_archive EXPORT binvault-remote-targets ARCHIVE COMPONENT development)
  if(TARGET binvault_server)
    install(TARGETS binvault_server EXPORT binvault-remote-targets ARCHIVE COMPONENT development)
  endif()
  install(EXPORT binvault-remote-targets NAMESPACE binvault:: DESTINATION ${binvault_cmake_dir} COMPONENT development)
endif()
install(DIRECTORY include/binvault TYPE INCLUDE COMPONENT development)
install(EXPORT binvault-targets NAMESPACE binvault:: DESTINATION ${binvault_cmake_dir} COMPONENT development)
configure_file(cmake/binvault-config.cmake.in binvault-config.cmake @ONLY)
# Before 1.0, a minor release may change the API.
write_basic_package_version_file(binvault-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/binvault-config.cmake ${PROJECT_BINARY_DIR}/binvault-config-version.cmake
        DESTINATION ${binvault_cmake_dir} COMPONENT development)

# The pkg-config files find their prefix from where they lie, so `--prefix` may differ from the configured one.
file(RELATIVE_PATH binvault_pc_to_include ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
function(binvault_pkg_config name description requires)
  configure_file(cmake/library.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT development)
endfunction()
# The libraries are static, so what they need is never private.
binvault_pkg_config(binvault "${PROJECT_DESCRIPTION}" "libcrypto >= 3, sqlite3, libisal, libzstd, zlib")
if(TARGET binvault_replication)
  binvault_pkg_config(binvault-replication "A MySQL replication server on binvault" "binvault, libssl >= 3")
endif()
if(BINVAULT_REMOTE)
  binvault_pkg_config(binvault-http "What binvault's other libraries need of HTTP" "binvault, libcurl >= 7.75")
  binvault_pkg_config(binvault-vault "A keyring for binvault in HashiCorp Vault" "binvault-http")
  binvault_pkg_config(binvault-archive "Archives of binvault's logs in S3" "binvault-http, pugixml")
endif()
if(TARGET binvault_server)
  binvault_pkg_config(binvault-server "A replication server that archives its logs" "binvault-replication, binvault-archive")
endif()

if(TARGET binvault_tool)
  install(TARGETS binvault_tool RUNTIME COMPONENT tool)
  install(FILES README.md TYPE DOC COMPONENT tool OPTIONAL)
  install(DIRECTORY docs TYPE DOC COMPONENT tool)
  # The tool describes itself, which takes running it.
  if(NOT CMAKE_CROSSCOMPILING)
    set(binvault_manual ${PROJECT_BINARY_DIR}/binvault.1)
    set(binvault_completion ${PROJECT_BINARY_DIR}/binvault.bash)
    install(CODE "
      execute_process(COMMAND [[$<TARGET_FILE:binvault_tool>]] --man-page
                      OUTPUT_FILE [[${binvault_manual}]] COMMAND_ERROR_IS_FATAL ANY)
      execute_process(COMMAND [[$<TARGET_FILE:binvault_tool>]] --bash-completion
                      OUTPUT_FILE [[${binvault_completion}]] COMMAND_ERROR_IS_FATAL ANY)" COMPONENT tool)
    install(FILES ${binvault_manual} DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT tool)
    install(FILES ${binvault_completion} DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
            RENAME binvault COMPONENT tool)
  endif()
  if(PROJECT_IS_TOP_LEVEL)
    include(packaging/deb.cmake)
  endif()
endif()
