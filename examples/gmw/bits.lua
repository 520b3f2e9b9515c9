--- Lists of bits, each the integer 0 or 1. In a number, the least significant bit comes first.
local bignum = require "openssl.bignum"
local rand = require "openssl.rand"

local bits = {}

---@alias Bits integer[]

---@param bytes string
---@param count integer bits past the end of `bytes` are 0
---@return Bits
local function from_bytes(bytes, count)
  local list = {}
  for i = 0, count - 1 do list[i + 1] = (bytes:byte(i // 8 + 1) or 0) >> i % 8 & 1 end
  return list
end

--- Bits from OpenSSL's secure generator.
---@param count integer
---@return Bits
function bits.random(count)
  return from_bytes(rand.bytes(count // 8 + 1), count)
end

---@param a Bits
---@param b Bits
---@return Bits
function bits.xor(a, b)
  local result = {}
  for i = 1, #a do result[i] = a[i] ~ b[i] end
  return result
end

---@param a Bits
---@param b Bits
---@return Bits
function bits.band(a, b)
  local result = {}
  for i = 1, #a do result[i] = a[i] & b[i] end
  return result
end

---@param a Bits
---@param b Bits
---@return Bits
function bits.join(a, b)
  return table.move(b, 1, #b, #a + 1, table.move(a, 1, #a, 1, {}))
end

--- XORs the two halves of `joined` into `total`, in place.
---@param total Bits
---@param joined Bits twice as long
function bits.add_halves(total, joined)
  for i = 1, #total do total[i] = total[i] ~ joined[i] ~ joined[#total + i] end
end

--- XOR secret sharing: any shares but one are random, and all of them together give the secret.
---@param secret Bits
---@param parties string[]
---@return table<string, Bits>
function bits.split(secret, parties)
  local shares, rest = {}, secret
  for i = 2, #parties do
    shares[parties[i]] = bits.random(#secret)
    rest = bits.xor(rest, shares[parties[i]])
  end
  shares[parties[1]] = rest
  return shares
end

---@param shares table<string, Bits>
---@return Bits secret
function bits.combine(shares)
  local secret
  for _, share in pairs(shares) do secret = secret and bits.xor(secret, share) or share end
  return secret
end

--- Reads a number in decimal or 0x hex. A problem never quotes the number, which is a secret.
---@param word string
---@param width integer
---@return Bits?
---@return string? problem
function bits.parse(word, width)
  if not (word:find("^%d+$") or word:find("^0[xX]%x+$")) then
    return nil, "is not an unsigned number in decimal or 0x hex"
  end
  local number = bignum.new(word)
  if number >= bignum.new(1) << width then return nil, ("is more than a %d-bit number can hold"):format(width) end
  return from_bytes(number:toBinary():reverse(), width)
end

--- The number in hex, padded to its width.
---@param list Bits
---@return string
function bits.hex(list)
  local digits = {}
  for low = (#list - 1) // 4 * 4 + 1, 1, -4 do
    local digit = 0
    for i = 0, 3 do digit = digit | (list[low + i] or 0) << i end
    digits[#digits + 1] = ("%x"):format(digit)
  end
  return "0x" .. table.concat(digits)
end

return bits
