--- Drives chorlua on a real pseudo-terminal, through terminal.py. Every wait is for something shown, never for a time.
local shell = require "spec.support.shell"

local terminal = { CTRL_C = "\3", CTRL_D = "\4", UP = "\27[A", LEFT = "\27[D" }

local Terminal = {}
Terminal.__index = Terminal

--- As a reader sees it: without colours and carriage returns.
local function plain(shown)
  return (shown:gsub("\27%[%d*m", ""):gsub("\r", ""))
end

function Terminal:request(name, argument)
  local hex = tostring(argument or ""):gsub(".", function(byte) return ("%02x"):format(byte:byte()) end)
  self.requests:write(name, " ", hex, "\n"):flush()
  local status, result = assert(self.replies:read("l"), "terminal.py has ended"):match("^(%a+) (%x*)")
  result = result:gsub("..", function(digits) return string.char(tonumber(digits, 16)) end)
  if status ~= "ok" then error(("%s %q: waited in vain, and saw %q"):format(name, argument, result), 3) end
  return result
end

function Terminal:type(keys) self:request("type", keys) end
function Terminal:wait() return math.tointeger(tonumber(self:request("wait"))) end

--- Waits for a regular expression, in Python's syntax. Returns what was shown up to there: plain, and raw.
function Terminal:expect(pattern)
  local shown = self:request("expect", pattern)
  return plain(shown), shown
end

--- Waits for the prompt of a new line. An edit may draw the current line's prompt again, but not after a bare newline.
function Terminal:prompt()
  return self:expect([[\n(repl:\d+| *\.\.\.)> ]])
end

--- Types keys and Enter. Returns the lines between the echo and the next prompt, and all that was shown, raw.
function Terminal:enter(keys)
  self:type(keys .. "\r")
  local shown, raw = self:prompt()
  return shown:match("^[^\n]*\n(.-)\n?[^\n]*$"), raw
end

function Terminal:__close()
  self.requests:close()
  self.replies:close()
end

--- Starts chorlua, and waits for its first prompt. Options: `words`, `env`, `cwd` and `home`.
function terminal.open(options)
  options = options or {}
  local home, fifo = options.home or shell.folder(), shell.folder() .. "/replies"
  local words = { "env", "-u", "NO_COLOR", "-u", "XDG_STATE_HOME", "-u", "EDITRC", "TERM=xterm", "HOME=" .. home }
  for name, value in pairs(options.env or {}) do words[#words + 1] = name .. "=" .. value end
  for _, word in ipairs({ shell.chorlua, table.unpack(options.words or {}) }) do words[#words + 1] = word end
  for at, word in ipairs(words) do words[at] = shell.quote(word) end
  assert(os.execute("mkfifo " .. shell.quote(fifo)))
  local self = setmetatable({}, Terminal)
  self.requests = assert(io.popen(("exec >%s; cd %s && exec python3 %s %s"):format(shell.quote(fifo),
    shell.quote(options.cwd or home), shell.quote(shell.root .. "/spec/repl/terminal.py"), table.concat(words, " ")),
    "w"))
  self.replies = assert(io.open(fifo))
  self.banner = self:prompt()
  return self
end

return terminal
