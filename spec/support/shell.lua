--- Runs real programs for the specs, always under a time limit, in scratch folders that are removed afterwards.
local socket = require "socket"

local shell = {}

function shell.quote(word)
  return "'" .. tostring(word):gsub("'", [['\'']]) .. "'"
end

function shell.read(path)
  local file = io.open(path, "rb")
  if not file then return nil end
  local bytes = file:read("a")
  file:close()
  return bytes
end

local function first_line(command)
  local pipe <close> = assert(io.popen(command))
  return pipe:read("l")
end

shell.root = first_line("pwd")
--- The build under test: its folder, its executable, and a Lua interpreter that can load its module.
shell.build = os.getenv("CHORLUA_BUILD") or shell.root .. "/build"
shell.chorlua = shell.build .. "/chorlua"
shell.lua = os.getenv("CHORLUA_LUA") or "lua5.4"
shell.sanitized = os.getenv("CHORLUA_SANITIZED") ~= nil
shell.now = socket.gettime
shell.sleep = socket.sleep

local scratch = setmetatable({ path = first_line("mktemp -d"), count = 0 }, {
  __gc = function(self) os.execute("rm -rf " .. shell.quote(self.path)) end,
})

--- A new folder that holds `files`, a table from relative path to content.
function shell.folder(files)
  scratch.count = scratch.count + 1
  local folder = scratch.path .. "/" .. scratch.count
  assert(os.execute("mkdir " .. shell.quote(folder)))
  for name, content in pairs(files or {}) do
    if name:find("/") then assert(os.execute("mkdir -p " .. shell.quote(folder .. "/" .. name:match("^(.*)/")))) end
    local file <close> = assert(io.open(folder .. "/" .. name, "wb"))
    file:write(content)
  end
  return folder
end

--- The path of a new script, `case.lua`. It starts with `chor` bound, on the line where `body` starts.
function shell.script(body)
  return shell.folder({ ["case.lua"] = 'local chor = require "chorlua"; ' .. body }) .. "/case.lua"
end

--- Waits until `condition` returns a true value, and returns it.
function shell.wait_for(condition, seconds)
  local deadline = shell.now() + (seconds or 20)
  repeat
    local value = condition()
    if value then return value end
    shell.sleep(0.01)
  until shell.now() > deadline
  error("waited in vain", 2)
end

local Job = {}
Job.__index = Job

function Job:stdout() return shell.read(self.folder .. "/stdout") or "" end
function Job:stderr() return shell.read(self.folder .. "/stderr") or "" end

function Job:pid()
  return shell.wait_for(function() return math.tointeger(tonumber(shell.read(self.folder .. "/pid") or "")) end)
end

function Job:signal(name)
  os.execute(("kill -%s %d 2>/dev/null"):format(name, self:pid()))
end

--- Returns `{ status, stdout, stderr, seconds }`. A program that a signal ended has status 128 + its number.
function Job:wait()
  local _, how, code = self.pipe:close()
  return { status = how == "signal" and 128 + code or code, stdout = self:stdout(), stderr = self:stderr(),
    seconds = shell.now() - self.started }
end

--- Starts a program, given as a list of words. Options: `stdin` (text), `cwd`, `env` (a table) and `timeout` (30 s).
function shell.start(words, options)
  options = options or {}
  local folder, quoted = shell.folder({ stdin = options.stdin or "" }), {}
  for name, value in pairs(options.env or {}) do quoted[#quoted + 1] = shell.quote(name .. "=" .. value) end
  for _, word in ipairs(words) do quoted[#quoted + 1] = shell.quote(word) end
  local command = ([[cd %s && exec timeout -s KILL %s sh -c 'echo $$ >"$0/pid"; ]]
    .. [[exec env "$@" <"$0/stdin" >"$0/stdout" 2>"$0/stderr"' %s %s]])
    :format(shell.quote(options.cwd or shell.root), options.timeout or 30, shell.quote(folder),
      table.concat(quoted, " "))
  return setmetatable({ folder = folder, started = shell.now(), pipe = assert(io.popen(command)) }, Job)
end

--- Runs a program to its end. See `shell.start` and `Job:wait`.
function shell.run(words, options)
  return shell.start(words, options):wait()
end

--- Runs the chorlua under test with the given words.
function shell.run_chorlua(words, options)
  return shell.run({ shell.chorlua, table.unpack(words) }, options)
end

--- The first of `count` consecutive loopback ports that are free now. They lie below the kernel's own range.
function shell.free_ports(count)
  for _ = 1, 100 do
    local first, free = 10000 + ("<I4"):unpack(require("openssl.rand").bytes(4)) % 20000, true
    for port = first, first + count - 1 do
      local server = socket.bind("127.0.0.1", port)
      free = free and server ~= nil
      if server then server:close() end
    end
    if free then return first end
  end
  error("no free ports")
end

return shell
