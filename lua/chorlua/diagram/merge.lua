--- Puts the lines of one run's traces in causal order: by logical clock, then by the sender's position.
--- A file is in order only sender by sender, so it is split into one stream for each, and the streams are merged.
local fold = require "chorlua.diagram.fold"
local label = require "chorlua.diagram.label"
local read = require "chorlua.diagram.read"
local spool = require "chorlua.diagram.spool"
local text = require "chorlua.text"

local merge = {}

--- Clock, line in the trace, receiver, source line (or -1), bytes, source file and value (each empty if absent).
local RECORD = "jjI4jjs4s4"

---@class chorlua.Stream: chorlua.Queue the messages of one sender in one file
---@field name string the file's
---@field from integer
---@field index integer its place among the streams
---@field clock integer of the message last put or taken
---@field number integer the line of the message last taken
---@field arrow chorlua.Arrow the message last taken

---@class chorlua.Failure
---@field kind "failure"
---@field role integer
---@field file? string
---@field line? integer
---@field error string
---@field cause boolean
---@field clock? number

---@class chorlua.Merge
---@field roles string[]
---@field private positions table<string, integer>
---@field private declared? { name: string, roles: string[] } the first run line
---@field private streams chorlua.Stream[]
---@field private current table<integer, chorlua.Stream> the streams of the file being read, by sender
---@field private failures table<integer, chorlua.Failure> by role
---@field private losses table<integer, string> what others said of a role that could not speak for itself
---@field private sent table<integer, integer> each role's last clock
---@field private addressed table<integer, integer> the last clock of a message to each role
---@field private spool chorlua.Spool
local Merge = {}
Merge.__index = Merge

function Merge:__close() self.spool:close() end

---@return chorlua.Merge
function merge.new()
  return setmetatable({ roles = {}, positions = {}, streams = {}, failures = {}, losses = {}, sent = {}, addressed = {},
    spool = spool.new() }, Merge)
end

--- A role's position. An excerpt of a trace has no run line, and its roles stand in the order in which they appear.
---@private
---@param role string
---@return integer?
function Merge:position(role)
  if not self.positions[role] and not self.declared then
    self.roles[#self.roles + 1] = role
    self.positions[role] = #self.roles
  end
  return self.positions[role]
end

---@private
---@param role string
---@return string problem
function Merge:stranger(role)
  return ("%s is not among the run's roles, %s; draw one run at a time"):format(role, text.list(self.roles))
end

---@private
---@param entry table
---@param name string
---@return string? problem
function Merge:take_run(entry, name)
  local first = self.declared
  if first and table.concat(first.roles, "\0") ~= table.concat(entry.roles, "\0") then
    return ("this run has the roles %s, but the one in %s has %s; draw one run at a time")
      :format(text.list(entry.roles), first.name, text.list(first.roles))
  end
  for _, role in ipairs(entry.roles) do self:position(role) end
  -- A run line in the middle starts another role's file, which was joined to this one.
  self.declared, self.current = first or { name = name, roles = entry.roles }, {}
end

---@private
---@param entry table
---@param name string
---@param number integer
---@return string? problem
function Merge:take_message(entry, name, number)
  local from, to, clock = self:position(entry.from), self:position(entry.to), math.tointeger(entry.clock)
  if not (from and to) then return self:stranger(from and entry.to or entry.from) end
  if from == to then return ("%s sends to itself, which no role does; repair or remove the line"):format(entry.from) end
  local stream = self.current[from]
  if not stream then
    stream = spool.queue() --[[@as chorlua.Stream]]
    stream.name, stream.from, stream.index, stream.clock = name, from, #self.streams + 1, -1
    self.current[from], self.streams[stream.index] = stream, stream
  end
  if clock <= stream.clock then
    return ("%s's clock goes from %d to %d, but it must rise; keep each run in a file of its own, in its order")
      :format(entry.from, stream.clock, clock)
  end
  stream.clock = clock
  self.sent[from], self.addressed[to] = math.max(self.sent[from] or 0, clock), math.max(self.addressed[to] or 0, clock)
  self.spool:put(stream, RECORD:pack(clock, number, to, entry.line or -1, entry.bytes, entry.file or "",
    entry.value ~= nil and label.of(entry.value) or ""))
end

--- A role ends once. Of several reports, the first that blames it wins.
---@private
---@param entry table
---@return string? problem
function Merge:take_failure(entry)
  local role = self:position(entry.role)
  if not role then return self:stranger(entry.role) end
  if entry.lost then
    local lost = self:position(entry.lost)
    if not lost then return self:stranger(entry.lost) end
    self.losses[lost] = self.losses[lost] or entry.error:match("peer: .*") or entry.error
  end
  local known = self.failures[role]
  if known and (known.cause or not entry.cause) then return end
  self.failures[role] = { kind = "failure", role = role, file = entry.file, error = entry.error, cause = entry.cause,
    line = entry.line and math.tointeger(entry.line), clock = entry.clock }
end

---@param path string
---@return string? warning
function Merge:read(path)
  self.current = {}
  local takers = { run = self.take_run, message = self.take_message, failure = self.take_failure }
  return read.lines(path, function(entry, name, number) return takers[entry.kind](self, entry, name, number) end)
end

--- The failures, last first. One without a clock follows every message of its role, and a mere stop follows all.
---@private
---@return chorlua.Failure[]
function Merge:ordered_failures()
  for role, why in next, self.losses do
    if not (self.failures[role] and self.failures[role].cause) then
      self.failures[role] = { kind = "failure", role = role, error = why, cause = true }
    end
  end
  local failures = {}
  for role, failure in next, self.failures do
    failure.clock = failure.cause and math.max(failure.clock or self.addressed[role] or 0, self.sent[role] or 0)
      or math.huge
    failures[#failures + 1] = failure
  end
  table.sort(failures, function(a, b) return a.clock > b.clock or a.clock == b.clock and a.role > b.role end)
  return failures
end

--- A function that moves the stream on to its next message, and says whether there is one.
---@param stream chorlua.Stream
---@param chunks fun(): string?
---@return fun(): boolean
local function cursor(stream, chunks)
  local chunk, at = "", 1
  return function()
    if at > #chunk then chunk, at = chunks(), 1 end
    if not chunk then return false end
    local to, line, bytes, file, value
    stream.clock, stream.number, to, line, bytes, file, value, at = RECORD:unpack(chunk, at)
    stream.arrow = fold.arrow(stream.from, to, file ~= "" and file or nil, line >= 0 and line or nil, bytes,
      value ~= "" and value or nil)
    return true
  end
end

---@param a chorlua.Stream
---@param b chorlua.Stream
---@return boolean
local function before(a, b)
  if a.clock ~= b.clock then return a.clock < b.clock end
  return a.from < b.from or a.from == b.from and a.index < b.index
end

--- Moves the root of a binary heap down to its place.
---@param heap chorlua.Stream[]
local function sink(heap)
  local at = 1
  while heap[2 * at] do
    local child = heap[2 * at + 1] and before(heap[2 * at + 1], heap[2 * at]) and 2 * at + 1 or 2 * at
    if before(heap[at], heap[child]) then return end
    heap[at], heap[child], at = heap[child], heap[at], child
  end
end

--- Iterates over the run's messages and failures. A message that its sender and its receiver both recorded comes once.
---@return fun(): (chorlua.Arrow|chorlua.Failure)?
function Merge:events()
  local heap, advance, failures = {}, {}, self:ordered_failures()
  for i, stream in ipairs(self.streams) do
    heap[i], advance[i] = stream, cursor(stream, self.spool:chunks(stream))
    advance[i]()
  end
  table.sort(heap, before)
  local function pop()
    if not advance[heap[1].index]() then
      heap[1] = heap[#heap]
      heap[#heap] = nil
    end
    sink(heap)
  end
  return function()
    local first = heap[1]
    if not first or failures[1] and failures[#failures].clock < first.clock then return table.remove(failures) end
    local arrow, clock, number = first.arrow, first.clock, first.number
    pop()
    while heap[1] and heap[1].clock == clock and heap[1].from == arrow.from do
      local twin = heap[1]
      -- The roles' machines may keep the script in different folders, so its path is not compared.
      if twin.arrow.to ~= arrow.to or twin.arrow.line ~= arrow.line or twin.arrow.least ~= arrow.least then
        read.refuse(twin.name, twin.number, ("%s sent another message at this clock in %s:%d; draw one run at a time")
          :format(self.roles[arrow.from], first.name, number))
      end
      if not arrow.first then arrow = twin.arrow end
      pop()
    end
    return arrow
  end
end

return merge
