set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/spec)

file(GLOB tests CONFIGURE_DEPENDS *_test.c)
foreach(source IN LISTS tests)
  get_filename_component(test ${source} NAME_WE)
  add_executable(${test} ${source})
  target_link_libraries(${test} PRIVATE engine PkgConfig::LUA)
endforeach()

add_executable(lua_host lua_host.c)
target_link_libraries(lua_host PRIVATE PkgConfig::LUA OpenSSL::Crypto)
