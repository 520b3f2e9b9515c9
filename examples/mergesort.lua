-- Mergesort on three rotating roles. The role that holds a list deals a half to each of the other two. They sort
-- their halves in the same way, with the roles rotated, and send them back to be merged.
--   chorlua examples/mergesort.lua NUMBER...
local chor = require "chorlua"

---@param words string[]
---@return number[]? numbers nil unless every word is a number
local function parse(words)
  local numbers = {}
  for i, word in ipairs(words) do
    numbers[i] = tonumber(word)
    if not numbers[i] then return nil end
  end
  return numbers
end

---@param list number[]
---@return number[][]
local function halve(list)
  local middle = #list // 2
  return { table.move(list, 1, middle, 1, {}), table.move(list, middle + 1, #list, 1, {}) }
end

---@param a number[] sorted
---@param b number[] sorted
---@return number[]
local function merge(a, b)
  local merged, i, j = {}, 1, 1
  for k = 1, #a + #b do
    if j > #b or (i <= #a and a[i] <= b[j]) then
      merged[k], i = a[i], i + 1
    else
      merged[k], j = b[j], j + 1
    end
  end
  return merged
end

---@param c chorlua.Token
---@param holder string
---@param left string sorts the first half
---@param right string sorts the second half
---@param list chorlua.Located at `holder`
---@return chorlua.Located sorted at `holder`
local function sort(c, holder, left, right, list)
  if c:bcast(c:locally(holder, function(h) return #list(h) <= 1 end)) then return list end

  local halves = c:locally(holder, function(h) return halve(list(h)) end)
  local first = c:com(left, c:locally(holder, function(h) return halves(h)[1] end))
  local second = c:com(right, c:locally(holder, function(h) return halves(h)[2] end))

  local first_sorted = c:com(holder, sort(c, left, right, holder, first))
  local second_sorted = c:com(holder, sort(c, right, holder, left, second))
  return c:locally(holder, function(h) return merge(first_sorted(h), second_sorted(h)) end)
end

return chor.define({ "Primary", "Worker1", "Worker2" }, function(c, args)
  local list = c:some(c:locally("Primary", function(h) return parse(args(h)) end))
  if not list then
    c:locally("Primary", function() io.stderr:write("usage: mergesort.lua NUMBER...\n") end)
    return 2
  end
  local sorted = sort(c, "Primary", "Worker1", "Worker2", list)
  c:locally("Primary", function(h) print("sorted: " .. table.concat(sorted(h), " ")) end)
end)
