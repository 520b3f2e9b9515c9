-- A replicated key-value store. The Client talks to the Primary, which answers a write only after every backup has
-- it. Type `put KEY VALUE`, `get KEY`, `delete KEY` or `quit`; the end of input quits too.
--   chorlua [--set backups=N] examples/kvs.lua
local chor = require "chorlua"
local console = require "kvs.console"

local backup_count = chor.param("backups", 1)
if backup_count < 0 then error("the number of backups cannot be negative") end

local roles, servers, backups = { "Client", "Primary" }, { "Primary" }, {}
for i = 1, backup_count do
  local backup = "Backup" .. i
  roles[i + 2], servers[i + 1], backups[i] = backup, backup, backup
end

---@param c chorlua.Token
---@param store chorlua.Faceted each server's table
---@param key chorlua.Located at the Client
---@return chorlua.Located reply at the Primary
local function read(c, store, key)
  local asked = c:com("Primary", key)
  return c:locally("Primary", function(h) return store(h)[asked(h)] or "(not found)" end)
end

---@param c chorlua.Token
---@param store chorlua.Faceted each server's table
---@param entry chorlua.Located at the Client
---@return chorlua.Located reply at the Primary
local function write(c, store, entry)
  local update = c:share(backups, c:com("Primary", entry))
  local stored = c:parallel(servers, function(h)
    store(h)[update(h).key] = update(h).value
    return true
  end)
  c:gather("Primary", stored)
  return c:at("Primary", "ok")
end

return chor.define(roles, function(c)
  local store = c:parallel(servers, function() return {} end)
  while true do
    -- Every role learns which kind of request this is. Its key and value go only where an arm sends them.
    local reply = c:match(c:locally("Client", function() return console.next_request() end), {
      read = function(_, key) return read(c, store, key) end,
      write = function(_, entry) return write(c, store, entry) end,
      stop = function() return nil end,
    })
    if not reply then return store end
    local answer = c:com("Client", reply)
    c:locally("Client", function(h) print(answer(h)) end)
  end
end)
