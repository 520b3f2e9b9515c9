-- Distributed authentication, the paper's case study from Choral. The Client proves to an identity Provider that it
-- knows a password, which never leaves it. The Service learns only the outcome and, on success, a session token.
-- A listener could replay the proof or use the token, so run this with `--tls` between machines.
--   chorlua examples/auth.lua demo open-sesame
local chor = require "chorlua"
local accounts = require "auth.accounts"
local passwords = require "auth.passwords"

---@param words string[]
---@return { user: string, password: string }?
local function parse(words)
  if #words == 2 then return { user = words[1], password = words[2] } end
  io.stderr:write("usage: auth.lua USER PASSWORD\n")
end

--- The part between the Client and the Provider.
---@param c chorlua.Token
---@param args chorlua.Faceted
---@return chorlua.Located valid a boolean at the Provider
local function check_password(c, args)
  local login = c:some(c:locally("Client", function(h) return parse(args(h)) end))
  if not login then return c:at("Provider", false) end

  local user = c:com("Provider", c:locally("Client", function(h) return login(h).user end))
  local account = c:locally("Provider", function(h) return accounts.find(user(h)) end)
  local salt = c:com("Client", c:locally("Provider", function(h) return account(h).salt end))
  local proof = c:locally("Client", function(h) return passwords.proof(login(h).password, salt(h)) end)
  local shown = c:com("Provider", proof)
  return c:locally("Provider", function(h) return passwords.matches(shown(h), account(h).verifier) end)
end

return chor.define({ "Client", "Service", "Provider" }, function(c, args)
  local valid = c:flatten("Provider", c:enclave({ "Client", "Provider" }, function(h)
    return check_password(h, args)
  end))
  if not c:bcast(valid) then
    c:locally("Client", function() print("rejected") end)
    return 1
  end

  local token = c:com({ "Client", "Service" }, c:locally("Provider", function() return passwords.random_token() end))
  c:locally("Client", function() print("authenticated") end)
  c:locally("Service", function() print("session opened") end)
  return token -- for a caller to use; as an exit status it counts as 0
end)
