-- Two-phase commit. A trip needs places from an airline, a hotel and a theatre: all three book, or none does.
-- This is the protocol without its log: a role that crashes ends the run at every role, and nothing recovers it.
--   chorlua examples/two_phase_commit.lua [TRAVELLERS]
local chor = require "chorlua"

local participants = { "Airline", "Hotel", "Theatre" }
local capacity = { Airline = 9, Hotel = 4, Theatre = 6 }

---@param word string
---@return integer?
local function positive_integer(word)
  local number = math.tointeger(tonumber(word))
  if number and number > 0 then return number end
end

return chor.define({ "Coordinator", "Airline", "Hotel", "Theatre" }, function(c, args)
  local places = c:parallel(participants, function(_, role) return { free = capacity[role], held = 0 } end)
  local order = c:some(c:locally("Coordinator", function(h) return positive_integer(args(h)[1] or 2) end))
  if not order then
    c:locally("Coordinator", function() io.stderr:write("usage: two_phase_commit.lua [TRAVELLERS]\n") end)
    return 2
  end

  -- Phase one: prepare. A participant that votes yes holds the places, so that it can keep its promise.
  local wanted = c:com(participants, order)
  local votes = c:gather("Coordinator", c:parallel(participants, function(h)
    local mine = places(h)
    if mine.free < wanted(h) then return false end
    mine.free, mine.held = mine.free - wanted(h), wanted(h)
    return true
  end))

  -- Phase two: commit if every vote is yes. The participants learn the decision, but not each other's votes.
  local commit = c:bcast(c:locally("Coordinator", function(h)
    for _, role in ipairs(participants) do
      if not votes(h)[role] then return false end
    end
    return true
  end))
  local acknowledgements = c:parallel(participants, function(h)
    local mine = places(h)
    if not commit then mine.free = mine.free + mine.held end
    mine.held = 0
    print(("%s, %d places free"):format(commit and "booked" or "not booked", mine.free))
    return "done"
  end)
  c:gather("Coordinator", acknowledgements)

  c:locally("Coordinator", function() print(commit and "committed" or "aborted") end)
  return commit and 0 or 1
end)
