-- Diffie-Hellman key exchange. Alice and Bob arrive at one key that never travels, and Alice uses it to send a text.
-- This hides the text from a listener. It does not tell either role who is at the other end: `--tls` does that.
--   chorlua examples/diffie_hellman.lua [TEXT]
local chor = require "chorlua"
local box = require "crypto.box"
local group = require "crypto.group"

return chor.define({ "Alice", "Bob" }, function(c, args)
  local secret = c:parallel(function() return group.random_exponent() end)
  local public = c:parallel(function(h) return group.power(group.generator, secret(h)) end)

  local from_alice = c:com("Bob", public.Alice)
  local from_bob = c:com("Alice", public.Bob)

  local alice_key = c:locally("Alice", function(h) return group.key(group.power(from_bob(h), secret(h)), "text") end)
  local bob_key = c:locally("Bob", function(h) return group.key(group.power(from_alice(h), secret(h)), "text") end)

  local sealed = c:locally("Alice", function(h) return box.seal(alice_key(h), args(h)[1] or "meet me at noon") end)
  local received = c:com("Bob", sealed)
  c:locally("Bob", function(h) print("decrypted: " .. box.open(bob_key(h), received(h))) end)
end)
