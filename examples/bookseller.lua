-- The paper's bookseller: the Buyer asks for a title, and buys the book if its price is within the budget.
--   chorlua [--set budget=N] examples/bookseller.lua [TITLE]
local chor = require "chorlua"

local budget = chor.param("budget", 100)
local prices = { TAPL = 80, HoTT = 120 }

---@return string
local function ask_for_title()
  io.write("enter your title: ")
  return (io.read() or ""):match("^%s*(.-)%s*$")
end

return chor.define({ "Buyer", "Seller" }, function(c, args)
  local title = c:locally("Buyer", function(h) return args(h)[1] or ask_for_title() end)
  local asked = c:com("Seller", title)

  -- Both roles branch on whether there is a price, so that one bit travels.
  local price = c:some(c:locally("Seller", function(h) return prices[asked(h)] end))
  if not price then
    c:locally("Buyer", function(h) print(("%q is not for sale"):format(title(h))) end)
    return 1
  end

  -- Once both own the price, both can read it, and they take the same branch with no further message.
  local quote = c:share("Buyer", price)
  if quote(c) <= budget then
    c:parallel(function() print("purchase successful") end)
  else
    c:locally("Buyer", function(h) print(("too expensive: %d is over the budget of %d"):format(quote(h), budget)) end)
  end
end)
