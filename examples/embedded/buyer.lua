-- An ordinary Lua program that plays one role: the Buyer of bookseller.lua, once for each title. It meets the Seller
-- through a folder. Each `chor.run` opens its own connections, and closes them before it returns or raises.
--   for sale in 1 2; do chorlua --role Seller --rendezvous shop examples/bookseller.lua; done &
--   lua5.4 examples/embedded/buyer.lua shop TAPL SICP
local chor = require "chorlua"

local folder, titles = arg[1], { table.unpack(arg, 2) }
if not titles[1] then
  io.stderr:write("usage: lua5.4 buyer.lua FOLDER TITLE...\n")
  os.exit(2)
end

local bookseller = (arg[0]:match("^.*/") or "") .. "../bookseller.lua"
local known, failed = 0, false
for _, title in ipairs(titles) do
  -- The result is what the choreography returns: here 1 for an unknown title, and else nothing.
  local ok, result = pcall(chor.run, bookseller, { role = "Buyer", rendezvous = folder, args = { title } })
  if not ok then
    failed = true
    io.stderr:write(("the sale of %s failed: %s\n"):format(title, result))
  elseif result == nil then
    known = known + 1
  end
end
print(("the Seller knew %d of %d titles"):format(known, #titles))
os.exit(not failed)
