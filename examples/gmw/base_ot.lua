--- Oblivious transfer of random keys from Diffie-Hellman, after Chou and Orlandi, "The Simplest Protocol for
--- Oblivious Transfer" (2015). For each transfer the sender ends with two keys, and the receiver with the one it chose.
local group = require "crypto.group"

---@param shared string a group element
---@param index integer which transfer
---@param offer string the sender's message
---@param answer string the receiver's message
---@return string
local function key(shared, index, offer, answer)
  return group.key(shared, ("<I4"):pack(index) .. offer .. answer)
end

---@param c chorlua.Token
---@param sender string
---@param receiver string
---@param choices chorlua.Located Bits at `receiver`
---@return chorlua.Located both at `sender`: for each transfer, the keys for choice 0 and for choice 1
---@return chorlua.Located chosen at `receiver`: for each transfer, the key that it chose
return function(c, sender, receiver, choices)
  -- The sender offers A = g^a.
  local a = c:locally(sender, function() return group.random_exponent() end)
  local offer = c:share(receiver, c:locally(sender, function(h) return group.power(group.generator, a(h)) end))

  -- The receiver answers B = g^b to choose 0, or B = A g^b to choose 1. The two look alike.
  local b = c:locally(receiver, function(h)
    local exponents = {}
    for i = 1, #choices(h) do exponents[i] = group.random_exponent() end
    return exponents
  end)
  local answers = c:share(sender, c:locally(receiver, function(h)
    local elements = {}
    for i, choice in ipairs(choices(h)) do
      local plain = group.power(group.generator, b(h)[i])
      local shifted = group.multiply(offer(h), plain)
      elements[i] = choice == 0 and plain or shifted
    end
    return elements
  end))

  -- The keys come from B^a and (B/A)^a. The chosen one of these is A^b, and the receiver cannot compute the other.
  local both = c:locally(sender, function(h)
    local keys, unshift = {}, group.inverse(group.power(offer(h), a(h)))
    for i, answer in ipairs(answers(h)) do
      local shared = group.power(answer, a(h))
      keys[i] = { key(shared, i, offer(h), answer), key(group.multiply(shared, unshift), i, offer(h), answer) }
    end
    return keys
  end)
  local chosen = c:locally(receiver, function(h)
    local keys = {}
    for i, answer in ipairs(answers(h)) do keys[i] = key(group.power(offer(h), b(h)[i]), i, offer(h), answer) end
    return keys
  end)
  return both, chosen
end
