--- Gates: conditions that are not known, and what the current path has found out about them.
local ranges = require "chorlua.check.analysis.ranges"
local values = require "chorlua.check.analysis.values"

local kind = values.kind
local gates = {}

--- A gate made of more gates than this forgets its parts.
local MOST_PARTS = 32

---@alias check.Truth boolean|check.Unknown

---@param truth check.Truth
---@return check.Truth
function gates.negate(truth)
  if type(truth) == "boolean" then return not truth end
  if truth.negates and truth.negates.type == "boolean" then return truth.negates end
  local negation = values.derive(truth, "not", "boolean")
  negation.negates, negation.raw, negation.leak, negation.parts = truth, truth.raw, truth.leak, truth.parts
  return negation
end

--- Notes that this is what a c:some asks, so that the script expects either answer.
---@param truth check.Truth
function gates.announce(truth)
  while type(truth) == "table" do truth.announced, truth = true, truth.negates end
end

--- Whether a number is a constant, as far as its range and the values that it is not can tell.
---@param m check.Machine
---@param subject check.Unknown
---@param constant number
---@return boolean?
local function is_number(m, subject, constant)
  local range = ranges.of(m, subject)
  if ranges.beyond(range, constant, true) or ranges.beyond(range, constant, false) then return false end
  if not subject.whole or range.high * 1.0 - range.low >= ranges.FEW then return nil end
  for other = math.ceil(range.low), math.floor(range.high) do
    if other ~= constant and m.facts.slots[gates.equal(subject, other)] ~= false then return nil end
  end
  return true
end

--- Of `a < b`, `a == b` and `b < a`, exactly one holds.
---@param m check.Machine
---@param gate check.Unknown
---@return boolean?
local function by_rivals(m, gate)
  local failed = 0
  for _, rival in ipairs(gate.rivals) do
    local fact = m.facts.slots[rival]
    if fact == true then return false end
    if fact == false then failed = failed + 1 end
  end
  return failed == 2 or nil
end

---@param m check.Machine
---@param gate check.Truth
---@return boolean? holds nil when the path leaves it open
local function known(m, gate)
  if type(gate) == "boolean" then return gate end
  if gate.negates then
    local opposite = known(m, gate.negates)
    if opposite == nil then return nil end
    return not opposite
  end
  local fact = m.facts.slots[gate]
  if type(fact) == "table" then return fact.value and true or false end
  if fact == nil and gate.rivals then fact = by_rivals(m, gate) end
  if fact ~= nil then return fact end
  if gate.subject then
    fact = m.facts.slots[gate.subject]
    if type(fact) == "table" then return fact.value == gate.constant end
    if fact == not gate.constant then return false end
    if type(gate.constant) == "number" then return is_number(m, gate.subject, gate.constant) end
  elseif gate.limit then
    fact = m.facts.slots[gate.bounded]
    local exact = type(fact) == "table" and type(fact.value) == "number" and { low = fact.value, high = fact.value }
    return ranges.beyond(exact or ranges.of(m, gate.bounded), gate.limit, gate.upward)
  elseif gate.test then
    local test = known(m, gate.test)
    if test ~= nil then return known(m, gate[test and "yes" or "no"]) end
    local yes = known(m, gate.yes)
    if yes == known(m, gate.no) then return yes end
  elseif gate.type and gate.type ~= "boolean" and not gate.optional then
    return true
  end
end
gates.known = known

--- `known`, where what the path has found out about a gate's parts comes before what it assumed of the whole.
---@param m check.Machine
---@param gate check.Truth
---@return boolean?
function gates.by_parts(m, gate)
  local holds
  if type(gate) == "table" and gate.negates then
    holds = gates.by_parts(m, gate.negates)
    if holds ~= nil then holds = not holds end
  elseif type(gate) == "table" and gate.test then
    local test = gates.by_parts(m, gate.test)
    holds = gates.by_parts(m, gate[test and "yes" or "no"])
    if test == nil and holds ~= gates.by_parts(m, gate.yes) then holds = nil end
  end
  if holds == nil then return known(m, gate) end
  return holds
end

---@param m check.Machine
---@param gate check.Truth
---@param holds boolean
function gates.assume(m, gate, holds)
  if known(m, gate) ~= nil then return end
  if gate.negates then return gates.assume(m, gate.negates, not holds) end
  m.store:write(m.facts, gate, holds)
  if gate.subject and holds then
    m.store:write(m.facts, gate.subject, { value = gate.constant })
  elseif gate.limit then
    ranges.narrow(m, gate.bounded, gate.limit, gate.upward, holds)
  elseif gate.test then
    if known(m, gate.yes) == not holds then gates.assume(m, gate.test, false) end
    if known(m, gate.no) == not holds then gates.assume(m, gate.test, true) end
    local test = known(m, gate.test)
    if test ~= nil then gates.assume(m, gate[test and "yes" or "no"], holds) end
  end
end

--- The value, narrowed by what the path knows.
---@param m check.Machine
---@param value check.Value
---@return check.Value
function gates.resolve(m, value)
  while kind(value) == "choice" do
    local holds = known(m, value.gate)
    if holds == nil then return value end
    if holds then value = value.yes else value = value.no end
  end
  if kind(value) ~= "unknown" then return value end
  local fact = m.facts.slots[value]
  if type(fact) == "table" then return fact.value end
  if value.type ~= "boolean" or value.optional then return value end
  local holds = known(m, value)
  if holds == nil then return value end
  return holds
end

--- Applies a function without effects to each alternative that the path allows.
---@param m check.Machine
---@param value check.Value
---@param apply fun(leaf: check.Value): check.Value
---@return check.Value
function gates.map(m, value, apply)
  value = gates.resolve(m, value)
  if kind(value) ~= "choice" then return apply(value) end
  return values.choice(value.gate, gates.map(m, value.yes, apply), gates.map(m, value.no, apply), value)
end

---@param truth check.Truth
---@return integer
local function parts(truth) return type(truth) == "table" and (truth.parts or 1) or 0 end

---@param value check.Value
---@return check.Truth
local function truth_of(value)
  if kind(value) == "unknown" then
    return value.type and value.type ~= "boolean" and not value.optional or value
  end
  if kind(value) ~= "choice" then return value and true or false end
  if value.truth ~= nil then return value.truth end
  local yes, no = truth_of(value.yes), truth_of(value.no)
  if yes == no then
    value.truth = yes
  elseif value.sure and type(yes) == "boolean" and type(no) == "boolean" then
    value.truth = yes and value.gate or gates.negate(value.gate)
  else
    local gate = values.derive(value.gate, values.id(yes) .. (value.sure and "!" or "?") .. values.id(no), "boolean")
    local count = parts(value.gate) + parts(yes) + parts(no) + 1
    gate.origin = value.gate.origin and values.mix(value.gate.origin, values.mix(values.origin(yes), values.origin(no)))
    gate.leak = value.gate.leak
    if count <= MOST_PARTS then gate.test, gate.yes, gate.no, gate.parts = value.gate, yes, no, count end
    value.truth = gate
  end
  return value.truth
end

--- Whether a value counts as true on this path.
---@param m check.Machine
---@param value check.Value
---@return check.Truth
function gates.truth(m, value)
  if type(value) ~= "table" then return value and true or false end
  local truth = truth_of(gates.resolve(m, value))
  local holds = known(m, truth)
  if holds == nil then return truth end
  return holds
end

---@param value check.Value
---@return number low
---@return number high
local function range(value)
  if type(value) == "number" then return value, value end
  if kind(value) ~= "unknown" then return -math.huge, math.huge end
  return value.low or -math.huge, value.high or math.huge
end

---@param value check.Value
---@return string?
local function type_of(value)
  if type(value) ~= "table" then return type(value) end
  if value.kind == "unknown" then return value.type end
  return value.kind
end

---@param a check.Value
---@param b check.Value
---@param operator string
---@return check.Unknown
local function comparison(a, b, operator)
  local subject, other = a, b
  if kind(a) ~= "unknown" then subject, other = b, a end
  local first, second = values.id(a), values.id(b)
  local gate, fresh = values.derive(subject, first .. operator .. second, "boolean", other)
  gate.raw = subject.raw and type(other) ~= "table"
  if fresh then
    if kind(other) == "unknown" and second < first then subject, other = other, subject end
    local pair = values.derive(subject, "against " .. values.id(other))
    pair.rivals = pair.rivals or {}
    gate.rivals = pair.rivals
    table.insert(gate.rivals, gate)
  end
  return gate
end

--- Raw equality of two values that are no choices.
---@param a check.Value
---@param b check.Value
---@return check.Truth
function gates.equal(a, b)
  if kind(a) ~= "unknown" then a, b = b, a end
  if kind(a) ~= "unknown" then
    local summary = kind(a) and kind(b) and (a.weak or b.weak) and a.site == b.site
    return summary and values.unknown("boolean") or a == b
  end
  if a == b then return true end
  if b == nil and a.type and (a.type ~= "boolean" or not a.optional) then
    return a.optional and gates.negate(a) or false
  end
  local mine, theirs = a.type, type_of(b)
  if mine and theirs and b ~= nil and mine ~= theirs and not (a.optional and kind(b) and b.optional) then
    return false
  end
  if type(b) == "boolean" and mine and not a.optional then return b and a or gates.negate(a) end
  local low, high = range(a)
  if type(b) == "number" and (b < low or b > high) then return false end
  if kind(b) == "unknown" and values.id(b) < values.id(a) then a, b = b, a end
  local gate = comparison(a, b, "==")
  if type(b) ~= "table" then gate.subject, gate.constant = a, b end
  return gate
end

--- `a < b`, where at least one is unknown.
---@param a check.Value
---@param b check.Value
---@return check.Truth
function gates.less(a, b)
  local a_low, a_high = range(a)
  local b_low, b_high = range(b)
  if a_high < b_low then return true end
  if a == b or a_low >= b_high then return false end
  local gate = comparison(a, b, "<")
  if type(a) == "number" and a == a then gate.bounded, gate.limit, gate.upward = b, a, true end
  if type(b) == "number" and b == b then gate.bounded, gate.limit, gate.upward = a, b, false end
  return gate
end

--- Spells out an input that has only a few values: a boolean, or a small whole number.
---@param m check.Machine
---@param value check.Value
---@return check.Value
function gates.enumerate(m, value)
  if kind(value) ~= "unknown" or value.optional or not value.origin then return value end
  local like = { sure = true, history = m.history }
  if value.type == "boolean" then return values.choice(value, true, false, like) end
  if not (value.whole and value.raw and value.high and value.high * 1.0 - value.low < ranges.FEW) then return value end
  local choice = value.high
  for number = value.high - 1, value.low, -1 do
    choice = values.choice(gates.equal(value, number), number, choice, like)
  end
  return choice
end

return gates
