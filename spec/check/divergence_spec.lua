local cases = require "spec.check.support.cases"
local clean, faulty = cases.clean, cases.faulty

describe("checking for divergence", function()
  faulty("finds a variable, a global and a field that leak", [[
    local n, state = 0, { seen = false }
    c:locally("A", function()
      n = n + 1 -- divergence!
      state.seen = true -- divergence!
      leaked = 1 -- divergence!
    end)
    print(n, state.seen, leaked)]])

  faulty("finds a list that one role changes", [[
    local log, order, keyed = {}, { 2, 1 }, {}
    c:locally("B", function()
      table.insert(log, "x") -- divergence!
      table.sort(order) -- divergence!
      keyed[io.read()] = true -- divergence!
    end)
    print(#log, order[1])
    for key in pairs(keyed) do print(key) end]])

  faulty("finds a write on a branch, in a helper or in a method", [[
    local Counter = {}
    Counter.__index = Counter
    function Counter:add() self.n = self.n + 1 end -- divergence!
    local counter, done = setmetatable({ n = 0 }, Counter), false
    c:enclave({ "A", "B" }, function(h)
      counter:add()
      if ask(h) > 3 then done = true end -- divergence!
    end)
    if done or counter.n > 0 then print() end]])

  faulty("finds a write that the next round of a loop reads", [[
    local more = true
    while more do
      c:locally("A", function() more = io.read() ~= nil end) -- divergence!
    end]])

  faulty("finds roles that each write their own answer", [[
    local me, roll, results = nil, nil, {}
    c:parallel(function(_, role)
      me = role -- divergence!
      roll = math.random(6) -- divergence!
      results[role] = 1 -- divergence!
    end)
    print(me, roll, results.A)]])

  faulty("finds a located value that is smuggled out of an enclave", [[
    local sent
    c:enclave({ "A", "B" }, function(h) sent = h:com("B", a) end) -- divergence!
    c:com("C", sent)]])

  faulty("finds a change to a value that others own too", [[
    local shared = c:share("B", c:locally("A", function() return { list = {} } end))
    c:locally("B", function(h) shared(h).n = 1 end) -- divergence!
    c:locally("A", function(h) table.insert(shared(h).list, 1) end) -- divergence!
    local words = c:share("B", args.A)
    c:locally("B", function(h) words(h)[1] = "x" end) -- divergence!]])

  faulty("knows that a sender keeps the very table that it broadcast", [[
    local mine = c:locally("A", function() return { n = 1 } end)
    local everyones = c:bcast(mine)
    c:locally("A", function(h) mine(h).n = 2 end) -- divergence!
    print(everyones.n)]])

  clean("allows state that each role keeps to itself", [[
    local count, log = 0, {}
    for _ = 1, ask(c) do
      c:locally("A", function() count = count + 1; log[#log + 1] = "a" end)
      c:locally("B", function() count = count + 2; table.insert(log, "b") end)
    end
    c:parallel(function() print(count, #log) end)
    print(c:bcast(c:locally("A", function() return count end)))]])

  clean("allows a write that only its writers read, or that is overwritten first", [[
    local x, t = 0, { mine = 0, ours = 1 }
    c:enclave({ "A", "B" }, function(h) x = ask(h); t.mine = x end)
    c:enclave({ "A", "B" }, function() print(x, t.mine) end)
    x = 5
    print(x, t.ours)]])

  clean("allows all roles to write the same", [[
    local total, config, n = 0, nil, ask(c)
    for _ = 1, n do c:parallel(function() total = total + n end) end
    c:parallel(function() config = { size = n } end)
    print(total, config.size)
    local shared = c:at(c:census(), { 2, 1 })
    c:parallel(function(h) table.sort(shared(h)) end)
    c:enclave(c:census(), function(h) shared(h)[3] = 3 end)
    print(shared(c)[1])]])

  clean("allows a role to change what it was sent, and what it has sent", [[
    local buffer = c:locally("A", function() return { n = 0 } end)
    for _ = 1, ask(c) do
      c:locally("A", function(h) buffer(h).n = buffer(h).n + 1 end)
      local copy = c:com("B", buffer)
      c:locally("B", function(h) copy(h).n = -1 end)
      print(c:bcast(buffer).n)
    end]])

  clean("allows changing a copy of a shared value", [[
    local shared = c:share("B", c:at("A", { 3, 1, 2 }))
    c:locally("B", function(h)
      local copy = { table.unpack(shared(h)) }
      table.sort(copy)
      copy[#copy + 1] = 4
    end)]])
end)
