--- Queues of strings that are filled first and emptied afterwards. Each keeps one chunk in memory; the rest wait in a
--- temporary file, which short traces never need.
local spool = {}

local CHUNK = 16 * 1024

---@class chorlua.Queue
---@field records string[] those not yet in a chunk
---@field size integer of `records`, in bytes
---@field chunks integer[] where each starts in the file

---@class chorlua.Spool
---@field private file file*?
local Spool = {}
Spool.__index = Spool

---@generic T
---@param result T?
---@param reason string?
---@return T
local function must(result, reason)
  return result or error("cannot sort a long trace in a temporary file: " .. (reason or "it ended early"), 0)
end

---@return chorlua.Spool
function spool.new()
  return setmetatable({}, Spool)
end

---@return chorlua.Queue
function spool.queue()
  return { records = {}, size = 0, chunks = {} }
end

---@param queue chorlua.Queue
---@param record string
function Spool:put(queue, record)
  queue.records[#queue.records + 1], queue.size = record, queue.size + #record
  if queue.size < CHUNK then return end
  self.file = self.file or must(io.tmpfile())
  queue.chunks[#queue.chunks + 1] = must(self.file:seek("end"))
  must(self.file:write(("s8"):pack(table.concat(queue.records))))
  queue.records, queue.size = {}, 0
end

--- Iterates over the queue's chunks, each of which is some whole records, joined.
---@param queue chorlua.Queue
---@return fun(): string?
function Spool:chunks(queue)
  local at = 0
  return function()
    at = at + 1
    if at == #queue.chunks + 1 and queue.size > 0 then return table.concat(queue.records) end
    if at > #queue.chunks then return nil end
    must(self.file:seek("set", queue.chunks[at]))
    return must(self.file:read((("I8"):unpack(must(self.file:read(8))))))
  end
end

function Spool:close()
  if self.file then self.file:close() end
  self.file = nil
end

return spool
