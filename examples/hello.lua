-- The smallest choreography: Alice sends her greeting to Bob, who prints it.
--   chorlua examples/hello.lua [GREETING]
local chor = require "chorlua"

return chor.define({ "Alice", "Bob" }, function(c, args)
  local greeting = c:locally("Alice", function(h) return args(h)[1] or "hello" end)
  local received = c:com("Bob", greeting)
  c:locally("Bob", function(h) print("Alice says " .. received(h)) end)
end)
