--- An actor stands for one role in this process: its input and output, and what became of it.
local context = require "chorlua.native.context"

local actor = {}

---@class chorlua.Actor
---@field role? string
---@field body? fun(c: chorlua.Token, args: chorlua.Faceted): any
---@field args any[]
---@field parameters? chorlua.Parameters
---@field settled_roles? string[] those of its run, if they are known before it loads the script
---@field classes table<string, table> see chor.serializable
---@field walks table<table, any[]> the sorted keys of tables that `next` is walking
---@field crash_at? integer
---@field write? fun(stream: "stdout"|"stderr", text: string) gets its output, where that is captured
---@field open_stdin? fun(): file* called once, when it first reads standard input
---@field before_read? fun()
---@field after_read? fun()
---@field terminal? boolean see chor.terminal
---@field result? any this and the rest are set by the engine
---@field failure? chorlua.Failure
---@field file? integer of its last step
---@field line? integer
---@field clock? integer

local WEAK_KEYS = { __mode = "k" }

---@param fields? table
---@return chorlua.Actor
function actor.new(fields)
  fields = fields or {}
  fields.args, fields.classes, fields.walks = fields.args or {}, {}, setmetatable({}, WEAK_KEYS)
  return fields
end

--- Standard input that holds the given text. A real file, so that every format of `read` works as ever.
---@param input? string|string[]
---@return fun(): file*
function actor.stdin_from(input)
  return function()
    local file = assert(io.tmpfile())
    file:write(type(input) == "table" and table.concat(input, "\n") .. (input[1] and "\n" or "") or input or "")
    file:seek("set")
    return file
  end
end

---@param ok boolean
---@param ... any
---@return any ...
local function rethrow(ok, ...)
  if not ok then error((...), 0) end
  return ...
end

--- Calls `fn` as that actor, outside any census.
---@param who chorlua.Actor
---@param mode integer
---@param fn function
---@param ... any
---@return any ...
function actor.as(who, mode, fn, ...)
  return rethrow(context.act(who, mode | context.ACTING, fn, ...))
end

--- Calls `fn` with every guard off, for the library's own input and output.
---@param fn function
---@param ... any
---@return any ...
function actor.outside(fn, ...)
  return rethrow(context.act(nil, 0, fn, ...))
end

return actor
