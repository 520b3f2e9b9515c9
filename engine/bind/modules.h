/* The C modules behind `require "chorlua.native.NAME"`. lua/meta/chorlua/native/ describes each. */
#ifndef CHORLUA_BIND_MODULES_H
#define CHORLUA_BIND_MODULES_H

#include <lua.h>

#endif
