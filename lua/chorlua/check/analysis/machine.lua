--- The state of one analysis, which every part of it shares.
local Outline = require "chorlua.check.analysis.outline"
local Store = require "chorlua.check.analysis.store"
local call = require "chorlua.check.analysis.calls"
local verdicts = require "chorlua.check.analysis.verdicts"

---@class check.Machine
---@field store check.Store
---@field facts check.Object what the current path knows of each gate
---@field beginning check.Decision
---@field history check.Decision
---@field dead boolean no run gets to where the analysis is
---@field absent integer how many paths have left the current one and not come back
---@field waiting integer how many of those will
---@field forks integer how many branches are being followed
---@field node check.Node what is being evaluated
---@field frame check.Frame
---@field calls? check.Calls
---@field scope check.Scope
---@field handler? { scope: check.Scope, target: check.Target } the innermost pcall
---@field group? check.Group
---@field cast? check.Cast
---@field quiet? boolean this code may never run here, so it gives no findings
---@field foreign_globals? boolean code that is not known has run, and may have set globals
---@field ledger check.Ledger
---@field outline check.Outline
---@field steps integer
---@field budget integer
---@field operations integer how many have been performed
---@field blind_writes integer how often a table that is not known may have changed
---@field tokens integer how often one was used
---@field deadline? check.Deadline
---@field expired table<check.Node, true> the functions that have missed one
---@field outputs integer how often something was printed
---@field uneven? boolean an enclave has written something that other roles have too
---@field crashes { node: check.Node, message: string }[] the errors of Lua's own that a run can surely meet
---@field leaks check.Leak[] each read of copies that differ
---@field blame? check.Write stands for the writes that are being made; see upkeep.lua
---@field sealing table<check.Node, boolean> the calls that always give a located or faceted value
---@field library_calls table<check.Node, true> the calls of functions of Lua or chorlua
---@field escaping table<check.Node, true>
---@field too_long table<check.Node, true> the loops that have used up their allowance
---@field contacts integer how often a token was used, or something written that other roles have too
---@field costs table<check.Node, integer> see shortcuts.lua
---@field methods table<string, check.Object> those of strings, files and tokens
---@field [string] any what the libraries keep
local Machine = { call = call }
Machine.__index = Machine

---@param budget integer how many steps it may take
---@return check.Machine
function Machine.new(budget)
  local beginning = { depth = 0 }
  return setmetatable({
    store = Store.new(), facts = { slots = {}, born = 0 }, beginning = beginning, history = beginning, dead = false,
    absent = 0, waiting = 0, forks = 0, scope = { borrowed = {} }, ledger = verdicts.ledger(), outline = Outline.new(),
    steps = 0, budget = budget, operations = 0, outputs = 0, blind_writes = 0, contacts = 0, leaks = {}, sealing = {},
    library_calls = {}, escaping = {}, loading = {}, costs = {}, too_long = {}, methods = {}, tokens = 0, expired = {},
    crashes = {},
  }, Machine)
end

--- Stops the analysis.
---@param reason string
function Machine:give_up(reason) error({ node = self.node, reason = reason }) end

---@param node check.Node
function Machine:step(node)
  self.steps = self.steps + 1
  local deadline = self.deadline
  if deadline and self.steps > deadline.steps and self.tokens == deadline.tokens then error(deadline) end
  if self.steps > self.budget then
    self.node = node
    self:give_up("the analysis grew too large")
  end
end

return Machine
