--- Gives a machine the globals that a script starts with.
local base = require "chorlua.check.library.base"
local chor = require "chorlua.check.library.chor"
local coroutines = require "chorlua.check.library.coroutines"
local lists = require "chorlua.check.library.lists"
local memory = require "chorlua.check.analysis.memory"
local modules = require "chorlua.check.library.modules"
local operations = require "chorlua.check.library.operations"
local strings = require "chorlua.check.library.strings"
local system = require "chorlua.check.library.system"
local tables = require "chorlua.check.analysis.tables"
local values = require "chorlua.check.analysis.values"

---@param m check.Machine
---@param functions table<string, check.Value>
---@return check.Object
local function library(m, functions)
  local object = tables.new(m)
  for name, value in next, functions do object.slots[name] = value end
  return object
end

--- A library whose other fields are not known, rather than absent.
---@param m check.Machine
---@param functions table<string, check.Value>
---@return check.Object
local function open_library(m, functions)
  local object = library(m, functions)
  local function unknown_field() return values.one(values.unknown()) end
  object.slots[tables.META] = tables.new(m, { __index = values.builtin(0, unknown_field) })
  return object
end

---@param m check.Machine
return function(m)
  local globals = library(m, base)
  local libraries = { _G = globals, string = library(m, strings.string), utf8 = library(m, strings.utf8),
    math = library(m, strings.math), table = library(m, lists), coroutine = library(m, coroutines),
    io = tables.new(m), os = tables.new(m), debug = values.unknown(),
    package = open_library(m, { preload = tables.new(m) }) }
  m.methods = { string = libraries.string, token = library(m, operations), file = tables.new(m) }
  for full_name, value in next, system.globals do
    local owner, name = full_name:match("^(%a+)[.:](.*)$")
    local object = owner and (libraries[owner] or m.methods[owner]) or globals
    object.slots[name or full_name] = value
  end
  m.globals, m.next, m.preload, m.loaded = globals, base.next, libraries.package.slots.preload, memory.object(m, {})
  for name, value in next, libraries do globals.slots[name], m.loaded.slots[":" .. name] = value, value end
  globals.slots.require, globals.slots.arg = modules.require, values.input("table")
  m.loaded.slots[":chorlua"], m.variables = open_library(m, chor), {}
end
