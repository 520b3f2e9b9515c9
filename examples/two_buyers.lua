-- The two-buyer bookseller. How the buyers decide is a sub-choreography, which the sale takes as an argument and
-- runs in an enclave of the buyers: the Seller hears the verdict, and nothing of who pays what.
--   chorlua [--set decision=together|alone] examples/two_buyers.lua [TITLE]
local chor = require "chorlua"

local decision = chor.param("decision", "together")
local budgets = { Buyer1 = chor.param("budget1", 100), Buyer2 = chor.param("budget2", 50) }
local prices = { TAPL = 80, HoTT = 120 }
local buyers = { "Buyer1", "Buyer2" }

--- Given the price, located at both buyers, a decision returns whether to buy, located at Buyer1.
---@alias Decision fun(c: chorlua.Token, price: chorlua.Located): chorlua.Located

---@type table<string, Decision>
local decisions = {
  alone = function(c, price)
    return c:locally("Buyer1", function(h) return price(h) <= budgets.Buyer1 end)
  end,
  together = function(c, price)
    local offer = c:locally("Buyer2", function(h) return math.min(price(h) // 2, budgets.Buyer2) end)
    local contribution = c:com("Buyer1", offer)
    return c:locally("Buyer1", function(h) return price(h) - contribution(h) <= budgets.Buyer1 end)
  end,
}

---@param c chorlua.Token
---@param title chorlua.Located a string at Buyer1
---@param decide Decision
---@return integer? status
local function sell(c, title, decide)
  local asked = c:com("Seller", title)
  local price = c:some(c:locally("Seller", function(h) return prices[asked(h)] end))
  if not price then
    c:locally("Buyer1", function(h) print(("%q is not for sale"):format(title(h))) end)
    return 1
  end

  local quote = c:com(buyers, price)
  -- An enclave locates its result at its roles. This result is located already, so `flatten` takes one layer off.
  local verdict = c:flatten("Buyer1", c:enclave(buyers, function(h) return decide(h, quote) end))
  if c:bcast(verdict) then
    local delivery = c:com("Buyer1", c:locally("Seller", function(h) return asked(h) .. " arrives in 3 days" end))
    c:locally("Buyer1", function(h) print("purchase successful: " .. delivery(h)) end)
  else
    c:locally("Buyer1", function() print("too expensive") end)
  end
end

if not decisions[decision] then error("the decision must be together or alone, not " .. decision) end

return chor.define({ "Buyer1", "Buyer2", "Seller" }, function(c, args)
  local title = c:locally("Buyer1", function(h) return args(h)[1] or "HoTT" end)
  return sell(c, title, decisions[decision])
end)
