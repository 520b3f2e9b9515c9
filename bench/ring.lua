-- A number makes a given count of hops round a ring.
--   chorlua --simulate --set roles=N --set hops=N bench/ring.lua
local chor = require "chorlua"

local roles, hops = {}, chor.param("hops", 2000)
for i = 1, chor.param("roles", 100) do roles[i] = "R" .. i end

return chor.define(roles, function(c)
  local count = c:locally(roles[1], function() return 0 end)
  for hop = 1, hops do
    local role = roles[hop % #roles + 1]
    local got = c:com(role, count)
    count = c:locally(role, function(h) return got(h) + 1 end)
  end
  c:locally(roles[hops % #roles + 1], function(h) assert(count(h) == hops) end)
end)
