--- Password hashing and session tokens, on OpenSSL's primitives.
local digest = require "openssl.digest"
local kdf = require "openssl.kdf"
local rand = require "openssl.rand"

local ITERATIONS = 600000

local passwords = {}

---@param bytes string
---@return string
function passwords.hex(bytes)
  return (bytes:gsub(".", function(byte) return ("%02x"):format(byte:byte()) end))
end

--- The salted hash that a client shows in place of its password. It is slow on purpose, to make guessing dear.
---@param password string
---@param salt string
---@return string
function passwords.proof(password, salt)
  return kdf.derive({ type = "PBKDF2", md = "sha256", pass = password, salt = salt, iter = ITERATIONS, outlen = 32 })
end

--- What the provider stores: a hash of the proof, so that its records alone let nobody log in.
---@param proof string
---@return string
function passwords.verifier(proof)
  return passwords.hex(digest.new("sha256"):final(proof))
end

--- Compares every byte, so that the time taken does not tell where the first difference is.
---@param proof string
---@param verifier string
---@return boolean
function passwords.matches(proof, verifier)
  local computed = passwords.verifier(proof)
  local difference = #computed ~ #verifier
  for i = 1, #computed do difference = difference | (computed:byte(i) ~ (verifier:byte(i) or 0)) end
  return difference == 0
end

---@return string
function passwords.random_token()
  return passwords.hex(rand.bytes(32))
end

return passwords
