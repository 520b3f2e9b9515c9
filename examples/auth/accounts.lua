--- The identity provider's records. A real provider keeps these, and the decoy key, where only it can read them.
local hmac = require "openssl.hmac"
local passwords = require "auth.passwords"

---@alias Account { salt: string, verifier: string }

---@type table<string, Account>
local records = {
  demo = { -- the password is open-sesame
    salt = "e549e26f3ca1347be7e978afaaeed9e2",
    verifier = "a8c7286479a3bbdd89979e20033305991ef3055b9121bd6b849250ff129b9bda",
  },
}
local DECOY_KEY = "d2aa264116fb40707dc77c9e63cf0cdec7a7bd6b4f93c82cc7da4449e82c274d"

local accounts = {}

--- An unknown user gets a decoy that no password opens. Its salt is the same every time, as a real one is, so the
--- exchange does not show which users exist.
---@param user string
---@return Account
function accounts.find(user)
  local salt = passwords.hex(hmac.new(DECOY_KEY, "sha256"):final(user):sub(1, 16))
  return records[user] or { salt = salt, verifier = ("-"):rep(64) }
end

return accounts
