-- The paper's Karatsuba multiplication, on integers of any size. One product becomes three of half the length: the
-- role that holds the numbers hands one to each helper and keeps the third, and the roles rotate as they recurse.
--   chorlua [--set depth=N] examples/karatsuba.lua A B
local chor = require "chorlua"
local bignum = require "openssl.bignum"

-- Every level triples the messages, so below this many a role multiplies by itself.
local max_depth = chor.param("depth", 5)

-- Big numbers are userdata. This teaches the engine to send them, as their decimal text.
chor.serializable("bignum", getmetatable(bignum.new(0)), tostring, bignum.new)

---@alias Factors { x: userdata, y: userdata }

---@param word string
---@return userdata?
local function integer(word)
  local sign, magnitude = tostring(word):match("^([-+]?)(%d+)$")
  return magnitude and bignum.new(sign == "-" and "-" .. magnitude or magnitude)
end

---@param words string[]
---@return Factors? factors nil unless the words are two decimal integers
local function parse(words)
  local x, y = integer(words[1]), integer(words[2])
  if x and y and #words == 2 then return { x = x, y = y } end
end

---@param n userdata
---@return integer
local function digits(n)
  return #tostring(n):match("%d+")
end

--- Cuts both factors in the middle, so that x = high.x * base + low.x, and likewise y.
---@param factors Factors
---@return { base: userdata, high: Factors, low: Factors, sum: Factors }
local function split(factors)
  local x, y = factors.x, factors.y
  local base = bignum.new(10) ^ (math.max(digits(x), digits(y)) // 2)
  local high = { x = x // base, y = y // base }
  local low = { x = x - high.x * base, y = y - high.y * base }
  return { base = base, high = high, low = low, sum = { x = high.x + low.x, y = high.y + low.y } }
end

---@param c chorlua.Token
---@param holder string
---@param left string a helper
---@param right string the other helper
---@param factors chorlua.Located at `holder`
---@param depth integer how many more times to split
---@return chorlua.Located product at `holder`
local function karatsuba(c, holder, left, right, factors, depth)
  local small = depth <= 0
    or c:bcast(c:locally(holder, function(h) return digits(factors(h).x) == 1 or digits(factors(h).y) == 1 end))
  if small then return c:locally(holder, function(h) return factors(h).x * factors(h).y end) end

  local parts = c:locally(holder, function(h) return split(factors(h)) end)
  local low = c:com(left, c:locally(holder, function(h) return parts(h).low end))
  local high = c:com(right, c:locally(holder, function(h) return parts(h).high end))
  local sum = c:locally(holder, function(h) return parts(h).sum end)

  local z0 = c:com(holder, karatsuba(c, left, right, holder, low, depth - 1))
  local z2 = c:com(holder, karatsuba(c, right, holder, left, high, depth - 1))
  local z1 = karatsuba(c, holder, left, right, sum, depth - 1)

  return c:locally(holder, function(h)
    local base = parts(h).base
    return z2(h) * base * base + (z1(h) - z2(h) - z0(h)) * base + z0(h)
  end)
end

return chor.define({ "Primary", "Worker1", "Worker2" }, function(c, args)
  local factors = c:some(c:locally("Primary", function(h) return parse(args(h)) end))
  if not factors then
    c:locally("Primary", function() io.stderr:write("usage: karatsuba.lua A B (two decimal integers)\n") end)
    return -1
  end
  local product = karatsuba(c, "Primary", "Worker1", "Worker2", factors, max_depth)
  c:locally("Primary", function(h) print("result: " .. tostring(product(h))) end)
end)
