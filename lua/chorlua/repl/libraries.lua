--- The standard libraries as entries get them.
local context = require "chorlua.native.context"
local system = require "chorlua.native.system"

local libraries = {}

local SIGINT = 2
local STRING_METATABLE = getmetatable("")
local COPIED = { "coroutine", "debug", "io", "math", "os", "string", "table", "utf8" }

--- Gives a role its own library tables, as a process has. What an entry does to them reaches neither the other roles
--- nor the REPL.
---@param env table
---@param actor chorlua.Actor
function libraries.copy_into(env, actor)
  for _, name in ipairs(COPIED) do
    local copy = {}
    for key, value in next, env[name] do copy[key] = value end
    -- An installed module may yet add to the original.
    env[name] = setmetatable(copy, { __index = env[name] })
  end
  actor.string = env.string
end

--- The strings' metatable is the one table that entries share with the REPL.
---@return boolean mended whether an entry had taken their methods away
function libraries.mend_strings()
  local ok, format = pcall(function() return ("").format end)
  if ok and format == string.format then return false end
  STRING_METATABLE.__index = string
  debug.setmetatable("", STRING_METATABLE)
  return true
end

--- Call it once, before the guards are installed.
function libraries.adapt()
  -- All strings share one metatable, so a method that a role has added is looked up in that role's table.
  setmetatable(string, { __index = function(_, name)
    local actor = context.actor()
    return actor and actor.string and rawget(actor.string, name)
  end })

  -- The C library hides Ctrl-C from us while a command runs, so a loop around one could never be stopped.
  local execute = os.execute
  rawset(os, "execute", function(...)
    local ending = table.pack(execute(...))
    if ending[2] == "signal" and ending[3] == SIGINT then system.signal(system.pid(), SIGINT) end
    return table.unpack(ending, 1, ending.n)
  end)
end

return libraries
