-- The paper's Alice and Bob: a located value can be read only where every role of the census owns it.
--   chorlua [--set peek=true] examples/access.lua
local chor = require "chorlua"

local peek = chor.param("peek", false)

return chor.define({ "Alice", "Bob" }, function(c)
  local bob_value = c:at("Bob", "hello")

  -- The census of `c` is Alice and Bob. Alice is no owner, so this read is refused, at both roles alike.
  if peek then print(bob_value(c)) end

  -- The census of `h` is Bob alone, so the same read is allowed.
  c:enclave("Bob", function(h)
    local text = bob_value(h)
    h:run(function() print(text) end)
  end)
end)
