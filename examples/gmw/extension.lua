--- The local steps of oblivious transfer extension, after Ishai, Kilian, Nissim and Petrank, "Extending Oblivious
--- Transfers Efficiently" (2003), for semi-honest parties.
---
--- A batch is a matrix of bits with a row for each transfer and a column for each base transfer. The receiver knows
--- the rows t. The sender, whose choices in the base transfers were s, learns the rows q = t XOR (choice AND s). It
--- hides its two bits under H(q) and H(q XOR s). One of those is H(t); the other needs s, which the receiver lacks.
local cipher = require "openssl.cipher"
local digest = require "openssl.digest"

local extension = {}

--- The number of base transfers, which is the security level in bits. A row is two 64-bit words.
extension.COLUMNS = 128

--- A column is a list of 64-bit words.
---@alias Column integer[]
---@alias Stream fun(words: integer): Column

--- Stretches a key into an endless column with AES in counter mode. Each key is used for one stream alone.
---@param key string
---@return Stream
local function stream(key)
  local aes = cipher.new("aes-256-ctr"):encrypt(key, ("\0"):rep(16))
  return function(words)
    local bytes, column = aes:update(("\0"):rep(8 * words)), {}
    for i = 1, words do column[i] = ("<i8"):unpack(bytes, 8 * i - 7) end
    return column
  end
end

---@param list Bits
---@return integer[] words
local function pack(list)
  local words = {}
  for i = 0, #list - 1 do words[i // 64 + 1] = (words[i // 64 + 1] or 0) | list[i + 1] << i % 64 end
  return words
end

---@param columns Column[]
---@param index integer
---@return integer low
---@return integer high
local function row(columns, index)
  local word, shift, low, high = (index - 1) // 64 + 1, (index - 1) % 64, 0, 0
  for j = 1, 64 do
    low = low | (columns[j][word] >> shift & 1) << j - 1
    high = high | (columns[64 + j][word] >> shift & 1) << j - 1
  end
  return low, high
end

--- H: one bit of the hash of a row.
---@param serial integer differs for every transfer of a pair
---@param low integer
---@param high integer
---@return integer
local function pad(serial, low, high)
  return digest.new("sha256"):final(("<i8i8i8"):pack(serial, low, high)):byte() & 1
end

---@alias ReceiverState { streams: Stream[][], done: integer, t: Column[]? }
---@alias SenderState { streams: Stream[], done: integer, s: Bits }

---@param key_pairs string[][] both keys of each base transfer
---@return ReceiverState
function extension.receiver(key_pairs)
  local streams = {}
  for j, keys in ipairs(key_pairs) do streams[j] = { stream(keys[1]), stream(keys[2]) } end
  return { streams = streams, done = 0 }
end

---@param s Bits the choices in the base transfers
---@param keys string[] the keys that they gave
---@return SenderState
function extension.sender(s, keys)
  local streams = {}
  for j, key in ipairs(keys) do streams[j] = stream(key) end
  return { streams = streams, done = 0, s = s }
end

--- The receiver's request: its choices, masked anew in each column by a stream that the sender does not have.
---@param receiver ReceiverState
---@param choices Bits
---@return Column[]
function extension.request(receiver, choices)
  local packed, t, request = pack(choices), {}, {}
  for j, streams in ipairs(receiver.streams) do
    t[j], request[j] = streams[1](#packed), streams[2](#packed)
    for i, word in ipairs(packed) do request[j][i] = request[j][i] ~ t[j][i] ~ word end
  end
  receiver.t = t
  return request
end

--- The sender's reply: both offers of each transfer, each under its own pad.
---@param sender SenderState
---@param request Column[]
---@param offers Bits[] the bits for choice 0, and those for choice 1
---@return Bits[]
function extension.reply(sender, request, offers)
  local q = {}
  for j, column in ipairs(request) do
    q[j] = sender.streams[j](#column)
    for i, word in ipairs(column) do q[j][i] = q[j][i] ~ word * sender.s[j] end
  end
  local s, reply = pack(sender.s), { {}, {} }
  for i = 1, #offers[1] do
    local low, high = row(q, i)
    reply[1][i] = offers[1][i] ~ pad(sender.done + i, low, high)
    reply[2][i] = offers[2][i] ~ pad(sender.done + i, low ~ s[1], high ~ s[2])
  end
  sender.done = sender.done + #offers[1]
  return reply
end

--- The offers that the receiver chose in its last request.
---@param receiver ReceiverState
---@param choices Bits
---@param reply Bits[]
---@return Bits
function extension.open(receiver, choices, reply)
  local chosen = {}
  for i, choice in ipairs(choices) do chosen[i] = reply[choice + 1][i] ~ pad(receiver.done + i, row(receiver.t, i)) end
  receiver.done = receiver.done + #choices
  return chosen
end

return extension
