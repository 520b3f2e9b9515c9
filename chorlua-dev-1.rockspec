rockspec_format = "3.0"
package = "chorlua"
version = "dev-1"
-- The project has no public URL. `luarocks make` ignores this one; docs/install.md shows how to name your own clone.
source = { url = "git+file:///usr/local/src/chorlua" }
description = {
  summary = "Choreographic programming for Lua 5.4",
  detailed = [[
One Lua program describes every role of a distributed protocol, and chorlua projects it to the process that each role
runs. The build needs CMake, pkg-config, and the headers of Lua 5.4, libuv, OpenSSL and libedit.]],
}
supported_platforms = { "linux" }
dependencies = { "lua >= 5.4, < 5.5", "lua-cjson >= 2.1.0", "lpeg >= 1.0" }
build = {
  type = "cmake",
  -- LuaRocks passes CMake no folders by itself.
  variables = {
    CMAKE_INSTALL_PREFIX = "$(PREFIX)",
    CMAKE_INSTALL_BINDIR = "$(BINDIR)",
    CMAKE_INSTALL_DOCDIR = "$(DOCDIR)",
    CHORLUA_INSTALL_MODULEDIR = "$(LIBDIR)",
  },
  copy_directories = {},
}
