-- Leader election in a ring, where a node talks only to the next one. A ballot goes round once and picks up the node
-- of highest priority (the first of them, in a tie), and then goes round again to announce it.
-- A node's priority is its argument, or else a random number up to 1000.
--   chorlua [--set nodes=N] [--arg Node3=PRIORITY] examples/ring.lua
local chor = require "chorlua"

local size = chor.param("nodes", 5)
if size < 1 then error("a ring needs at least one node") end

local nodes = {}
for i = 1, size do nodes[i] = "Node" .. i end

return chor.define(nodes, function(c, args)
  local candidate = c:parallel(function(h, node)
    local priority = tonumber(args(h)[1] or math.random(1000))
    if not priority then error("a priority must be a number") end
    return { name = node, priority = priority }
  end)

  local ballot = candidate[nodes[1]]
  for i = 2, size do
    local best = c:com(nodes[i], ballot)
    ballot = c:locally(nodes[i], function(h)
      return candidate(h).priority > best(h).priority and candidate(h) or best(h)
    end)
  end

  -- The last node now holds the winner, and the news travels on from there.
  c:locally(nodes[size], function(h) print("leader: " .. ballot(h).name) end)
  for i = 1, size - 1 do
    ballot = c:com(nodes[i], ballot)
    c:locally(nodes[i], function(h) print("leader: " .. ballot(h).name) end)
  end
end)
