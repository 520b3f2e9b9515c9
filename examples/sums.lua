-- The paper's Frida and Emil. Frida holds either a long list or a large matrix, and both must know which.
-- `c:match` sends the tag alone, and hands each arm its own payload, so no arm has a case that cannot happen.
--   chorlua examples/sums.lua [list|matrix]
local chor = require "chorlua"

---@param length integer
---@return integer[]
local function count_to(length)
  local list = {}
  for i = 1, length do list[i] = i end
  return list
end

---@param size integer
---@return integer[][]
local function square(size)
  local rows = {}
  for i = 1, size do rows[i] = count_to(size) end
  return rows
end

return chor.define({ "Frida", "Emil" }, function(c, args)
  local value = c:locally("Frida", function(h)
    local shape = args(h)[1] or "list"
    if shape == "list" then return chor.case("list", count_to(100000)) end
    if shape == "matrix" then return chor.case("matrix", square(300)) end
    return chor.case("neither")
  end)

  return c:match(value, {
    list = function(_, list)
      c:locally("Frida", function(h) print(("my list has %d items"):format(#list(h))) end)
      c:locally("Emil", function() print("Frida has a list") end)
    end,
    matrix = function(_, matrix)
      c:locally("Frida", function(h) print(("my matrix has %d rows"):format(#matrix(h))) end)
      c:locally("Emil", function() print("Frida has a matrix") end)
    end,
    neither = function()
      c:locally("Frida", function() io.stderr:write("usage: sums.lua [list|matrix]\n") end)
      return 2
    end,
  })
end)
