/* What the REPL needs of a terminal: line editing with libedit, and Ctrl-C. Only the executable has this module. */
#ifndef CHORLUA_CLI_EDITOR_H
#define CHORLUA_CLI_EDITOR_H

#include <lua.h>

/* Opens chorlua.native.editor; lua/meta/chorlua/native/editor.lua describes its functions. */
int open_editor(lua_State *L);

#endif
