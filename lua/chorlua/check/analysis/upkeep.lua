--- Each role may keep up its own copy of a counter, a log or a cache, in any census. Code that reads copies that differ
--- only to write them again, with no operation and no output, is followed role by role and is no divergence.
local memory = require "chorlua.check.analysis.memory"
local merge = require "chorlua.check.analysis.merge"
local values = require "chorlua.check.analysis.values"
local verdicts = require "chorlua.check.analysis.verdicts"

local upkeep = {}

---@param m check.Machine
---@param start check.State
---@param first integer the first of the leaks in question
---@return boolean
local function rewrites_what_leaked(m, start, first)
  local written = {}
  m.store:each_write(start, function(write) written[write.object] = true end)
  for i = first, #m.leaks do
    if not written[m.leaks[i].object] then return false end
  end
  return true
end

---@param m check.Machine
---@param a check.List
---@param b check.List
---@return check.List? results nil if the two roles may have got different ones
local function agreed(m, a, b)
  local results = { n = math.max(a.n, b.n), more = a.more or b.more }
  for i = 1, results.n do
    local x, y = values.at(a, i), values.at(b, i)
    if not values.same(x, y) and (type(x) ~= type(y) or memory.surely_differ(x, y)) then return nil end
    results[i] = merge.either(m, x, y)
  end
  return results
end

---@param m check.Machine
---@param blame check.Write
---@param body fun(): check.List?
---@return check.List? results nil unless all roles finish, and agree
local function role_by_role(m, blame, body)
  local scope, node, results = m.scope, m.node, values.NONE
  m.blame = { node = blame.node, calls = blame.calls, census = blame.census, kept_up = true }
  for i, role in ipairs(scope.census.names) do
    m.scope = { census = m.cast:of({ role }), parent = scope, node = node, borrowed = {}, together = scope.census }
    local own = m.outline:inside(nil, body) or values.NONE
    m.node, results = node, not m.dead and (i == 1 and own or agreed(m, results, own))
    if not results then break end
  end
  m.scope, m.blame = scope, nil
  return results or nil
end

--- Calls `run(m, a, b)`, which is a statement or the call of a function.
---@param m check.Machine
---@param run fun(m: check.Machine, a: any, b: any): check.List?
---@param a any
---@param b? any
---@return check.List?
function upkeep.run(m, run, a, b)
  local census = m.scope.census
  if not (m.uneven and census and census.exact and census.names[2]) then return run(m, a, b) end
  local start, history, node, absent, waiting = m.store:mark(), m.history, m.node, m.absent, m.waiting
  local first, visible = #m.leaks + 1, m.operations + m.outputs
  local results = run(m, a, b)
  if not m.leaks[first] or m.dead or m.waiting ~= waiting or m.operations + m.outputs ~= visible
    or not rewrites_what_leaked(m, start, first) then
    return results
  end
  local ending = { state = m.store:mark(), history = m.history, absent = m.absent }
  m.store:restore(start)
  m.history, m.node, m.absent = history, node, absent
  local separate = role_by_role(m, m.leaks[first].write, function() return run(m, a, b) end)
  if not separate then
    m.store:restore(ending.state)
    m.history, m.absent, m.dead = ending.history, ending.absent, false
    return results
  end
  for i = #m.leaks, first, -1 do
    local leak = table.remove(m.leaks, i)
    if leak.fault then verdicts.withdraw(m, leak.fault) end
  end
  return separate
end

return upkeep
