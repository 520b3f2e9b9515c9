--- The options of a run, checked once, whether they came as flags or as a Lua table.
local context = require "chorlua.native.context"
local system = require "chorlua.native.system"
local text = require "chorlua.text"

local settings = {}

---@class chorlua.CommonOptions
---@field params? table<string, any> values for `chor.param`
---@field codec? "msgpack"|"json"
---@field max_message? integer bytes; 256 MiB by default
---@field timeout? number seconds for the whole run
---@field trace? string a file to write the trace to
---@field trace_values? boolean

---@class chorlua.SimulateOptions: chorlua.CommonOptions
---@field args? table<string, any[]> by role
---@field stdin? table<string, string|string[]> by role: text, or lines
---@field seed? integer picks the schedule
---@field processes? boolean run each role as a process of its own, over TCP
---@field crash? { role: string, at: integer } kill that role at its n-th message, sent or received
---@field allow_failure? boolean return a failed run, and do not raise
---@field messages? boolean false leaves `messages` empty, for a long run
---@field peer_timeout? number

---@class chorlua.RunOptions: chorlua.CommonOptions
---@field role? string
---@field args? any[]
---@field port? integer
---@field hosts? string
---@field rendezvous? string
---@field tls? string
---@field insecure? boolean
---@field connect_timeout? number
---@field peer_timeout? number

---@class chorlua.Settings: chorlua.SimulateOptions, chorlua.RunOptions
---@field keeps_interrupt? boolean Ctrl-C fails the run, and the process goes on
---@field started number by `system.now`
---@field reject fun(format: string, ...: any) raises, for a mistake in the options
---@field spell fun(name: string): string an option's name as this user writes it

local MESSAGE_MAX = (1 << 31) - 1
local UNITS = { [""] = 1, k = 1 << 10, kib = 1 << 10, m = 1 << 20, mib = 1 << 20, g = 1 << 30, gib = 1 << 30 }

---@param value any
---@param least number
---@param most number
---@return number?
local function number_within(value, least, most)
  local number = tonumber(value)
  return number and number >= least and number <= most and number or nil
end

---@param name string
---@param wanted string
---@return table kind
local function of_type(name, wanted)
  return { wanted, function(value) if type(value) == name then return value end end }
end

--- Each kind is what it is called in an error, and a function that returns the value or nil.
local SWITCH = of_type("boolean", "true or false")
local TABLE, TEXT = of_type("table", "a table"), of_type("string", "a string")
local SECONDS = { "a number of seconds above 0", function(value) return number_within(value, 1e-3, math.huge) end }
local KINDS = {
  allow_failure = SWITCH, insecure = SWITCH, messages = SWITCH, processes = SWITCH, trace_values = SWITCH,
  args = TABLE, params = TABLE, stdin = TABLE,
  hosts = TEXT, rendezvous = TEXT, role = TEXT, tls = TEXT, trace = TEXT,
  connect_timeout = SECONDS, timeout = SECONDS,
  peer_timeout = { "a number of seconds, 0.1 or more", function(value)
    return number_within(value, 0.1, math.huge)
  end },
  codec = { "msgpack or json", function(value) return (value == "msgpack" or value == "json") and value or nil end },
  seed = { "an integer", function(value) return math.tointeger(tonumber(value) or 0.5) end },
  port = { "a port from 1 to 65535", function(value) return math.tointeger(number_within(value, 1, 65535) or 0.5) end },
  max_message = { "a number of bytes below 2 GiB, such as 65536 or 64M", function(value)
    local digits, unit = tostring(value):lower():match("^(%d+)%.?0? ?(%a*)$")
    return math.tointeger(UNITS[unit] and number_within((digits + 0.0) * UNITS[unit], 1, MESSAGE_MAX) or 0.5)
  end },
  crash = { "{ role = NAME, at = N }, with N from 1", function(value)
    if type(value) == "table" and type(value.role) == "string" and math.type(value.at) == "integer"
      and value.at > 0 then
      return value
    end
  end },
}

local COMMON = "params codec max_message timeout peer_timeout trace trace_values "
local ACCEPTED = {
  ["chor.load"] = "params",
  ["chor.simulate"] = COMMON .. "args stdin seed processes crash allow_failure messages",
  ["chor.run"] = COMMON .. "role args port hosts rendezvous tls insecure connect_timeout",
}

---@param options table<string, any> any that are no settings pass unchecked
---@param reject fun(format: string, ...: any)
---@param spell fun(name: string): string
---@return chorlua.Settings
function settings.check(options, reject, spell)
  local checked = { params = {}, codec = "msgpack", max_message = 256 << 20, connect_timeout = 30, peer_timeout = 10,
    started = system.now(), reject = reject, spell = spell }
  for _, name in ipairs(text.sorted_names(options)) do
    local kind, value = KINDS[name], options[name]
    if kind then value = kind[2](value) end
    if value == nil then reject("%s takes %s, not '%s'", spell(name), kind[1], tostring(options[name])) end
    checked[name] = value
  end
  for name in next, checked.params do
    if type(name) ~= "string" then reject("%s must be keyed by name", spell("params")) end
  end
  return checked
end

---@param format string
---@param ... any
local function refuse(format, ...)
  context.refuse("config", format:format(...))
end

---@param user "chor.load"|"chor.simulate"|"chor.run"
---@param options? table
---@return chorlua.Settings
function settings.from_options(user, options)
  if options ~= nil and type(options) ~= "table" then refuse("the options of %s must be a table", user) end
  local accepted, renamed = {}, {}
  for name in ACCEPTED[user]:gmatch("%S+") do accepted[name] = true end
  for key, value in next, options or {} do
    local name = key == "set" and "params" or tostring(key):gsub("%-", "_")
    if not accepted[name] then
      local names = text.sorted_names(accepted)
      refuse("%s has no option '%s'%s; its options are %s", user, name, text.suggestion(name, names), text.list(names))
    end
    renamed[name] = value
  end
  return settings.check(renamed, refuse, function(name) return "the option " .. name end)
end

---@param checked chorlua.Settings
---@return string
function settings.timeout_text(checked)
  return ("timeout: the run did not end within %g s; raise %s if it needs longer")
    :format(checked.timeout, checked.spell("timeout"))
end

--- The position of a role that an option names.
---@param checked chorlua.Settings
---@param roles string[]
---@param name any
---@param option string
---@return integer
function settings.find_role(checked, roles, name, option)
  for position, role in ipairs(roles) do
    if role == name then return position end
  end
  name = tostring(name)
  return checked.reject("%s names '%s', which is no role%s; the roles are %s", checked.spell(option), name,
    text.suggestion(name, roles), text.list(roles))
end

return settings
