--- Puts the guards around the standard library for the length of a run. Outside a role they only pass the call on, so
--- a guarded function that a script saved in a local is harmless afterwards.
local context = require "chorlua.native.context"
local guard = require "chorlua.native.guard"
local system = require "chorlua.native.system"

local guards = {}

---@class chorlua.Guard
---@field is_effect? boolean
---@field mode? integer where the replacement runs
---@field replacement? fun(actor: chorlua.Actor, original: function, ...: any): any

--- The three that are given a fixed order have it in C, by name.
---@type table<string, chorlua.Guard>
local GUARDS = { pairs = {}, next = {}, ["table.sort"] = {} }

for _, name in ipairs(require "chorlua.effects") do GUARDS[name] = { is_effect = true } end

---@param name string
---@param mode integer
---@param replacement fun(actor: chorlua.Actor, original: function, ...: any): any
local function replace(name, mode, replacement)
  GUARDS[name] = { is_effect = GUARDS[name] and GUARDS[name].is_effect, mode = mode, replacement = replacement }
end

for name, replacement in next, (require "chorlua.streams") do replace(name, context.CAPTURED, replacement) end

replace("os.exit", context.ACTING, function()
  guard.fail("os.exit would leave the other roles waiting; return the exit status from the choreography")
end)

replace("collectgarbage", context.SHARED, function(_, original, ...)
  if ... == "count" then guard.check_effect('collectgarbage("count")') end
  return original(...)
end)

for _, name in ipairs({ "random", "randomseed" }) do
  -- A process has a generator of its own, so a simulated role gets one too.
  replace("math." .. name, context.SIMULATED, function(actor, _, ...)
    if not actor.math then
      actor.math = guard.new_math()
      actor.math.randomseed((("j"):unpack(system.random(8))))
    end
    return actor.math[name](...)
  end)
end

replace("coroutine.create", context.EMBEDDED, function(_, original, ...)
  local created = original(...)
  guard.watch(created)
  return created
end)

replace("coroutine.wrap", context.EMBEDDED, function(_, original, ...)
  local wrapped = original(...)
  guard.watch(select(2, debug.getupvalue(wrapped, 1)))
  return wrapped
end)

local globals, file_methods = package.loaded._G, getmetatable(io.stdout).__index

---@param name string
---@return table? holder
---@return string key
local function locate(name)
  local library, key = name:match("^(%a+)[.:](%a+)$")
  if not library then return globals, name end
  return library == "file" and file_methods or package.loaded[library], key
end

--- Closing the result puts back whatever was there before. Installing twice is harmless.
---@return table closable
function guards.install()
  local undo = {}
  for name, how in next, GUARDS do
    local holder, key = locate(name)
    local original = holder and holder[key]
    if original then
      undo[#undo + 1] = { holder, key, rawget(holder, key) }
      rawset(holder, key, guard.wrap(name, original, how.is_effect, how.mode, how.replacement))
    end
  end
  return setmetatable({}, { __close = function()
    for _, entry in ipairs(undo) do rawset(entry[1], entry[2], entry[3]) end
  end })
end

return guards
