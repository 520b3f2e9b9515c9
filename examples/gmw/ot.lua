--- Oblivious transfer, as a choreography of two roles. The sender offers two bits and the receiver takes one of them.
--- The sender does not learn which, and the receiver learns nothing of the other.
local base_ot = require "gmw.base_ot"
local bits = require "gmw.bits"
local extension = require "gmw.extension"

local ot = {}

---@class Link
---@field sender string
---@field receiver string
---@field sending chorlua.Located a SenderState at the sender
---@field receiving chorlua.Located a ReceiverState at the receiver

--- Does all the public-key work that a pair will ever need: the base transfers, which go the other way round.
---@param c chorlua.Token
---@param sender string
---@param receiver string
---@return Link
function ot.link(c, sender, receiver)
  local s = c:locally(sender, function() return bits.random(extension.COLUMNS) end)
  local both, chosen = base_ot(c, receiver, sender, s)
  return {
    sender = sender,
    receiver = receiver,
    sending = c:locally(sender, function(h) return extension.sender(s(h), chosen(h)) end),
    receiving = c:locally(receiver, function(h) return extension.receiver(both(h)) end),
  }
end

--- Any number of transfers, in one message each way.
---@param c chorlua.Token
---@param link Link
---@param offers chorlua.Located at the sender: the Bits for choice 0, and the Bits for choice 1
---@param choices chorlua.Located Bits at the receiver
---@return chorlua.Located chosen Bits at the receiver
function ot.transfer(c, link, offers, choices)
  local request = c:com(link.sender, c:locally(link.receiver, function(h)
    return extension.request(link.receiving(h), choices(h))
  end))
  local reply = c:com(link.receiver, c:locally(link.sender, function(h)
    return extension.reply(link.sending(h), request(h), offers(h))
  end))
  return c:locally(link.receiver, function(h) return extension.open(link.receiving(h), choices(h), reply(h)) end)
end

return ot
