local shell = require "spec.support.shell"
local ways = require "spec.lockstep.ways"

local CARRY_ON = '\nprint(c:allgather(c:parallel(function() end)))'

describe("one role's failure", function()
  local FAIL = 'c:locally("B", function() error("disk full") end)'
  local CATCHERS = {
    pcall = "pcall(function() %s end)",
    xpcall = "xpcall(function() %s end, function() print('handled') end)",
    ["pcall in an enclave"] = "c:enclave({ 'A', 'B' }, function(c) pcall(function() %s end) end)",
    ["a loop of retries"] = "repeat until pcall(function() %s end)",
  }
  for name, catcher in pairs(CATCHERS) do
    it("ends every role in spite of " .. name .. ", and each says who failed, where and why", function()
      ways.run(ways.of("ABC", catcher:format(FAIL) .. CARRY_ON), function(done)
        assert.same({ 1, "" }, { done.status, done.stdout })
        local told = "case.lua:2: peer: B failed: case.lua:1: disk full\n"
        assert.same({ A = told, B = "case.lua:1: disk full (at role B)\n", C = told }, done.errors)
      end)
    end)
  end

  it("ends every role if it is a refusal that leaves an enclave", function()
    ways.fails(ways.of("ABC", 'pcall(c.enclave, c, { "A", "B" }, function() os.time() end)' .. CARRY_ON), "ABC",
      { "case.lua:1: effect: os.time" })
  end)

  it("ends every role if it is a value that cannot be sent, which only the sender sees", function()
    ways.fails(ways.of("ABC", 'pcall(function() c:com("B", c:at("A", { print })) end)' .. CARRY_ON), "ABC",
      { "case.lua:1: serialize: A cannot send to B" })
  end)

  it("ends every role if it is a class's decoder, which only the receiver runs", function()
    ways.fails([[local Class = {}; chor.serializable("Class", Class, next, function() error("bad") end); ]]
      .. ways.of("ABC", 'pcall(function() c:com("B", c:at("A", setmetatable({}, Class))) end)' .. CARRY_ON), "ABC",
      { "serialize: B cannot read the message from A", "bad" })
  end)

  it("ends every role if it is os.exit, even with status 0 and under pcall in a coroutine", function()
    ways.fails(ways.of("AB", [[c:locally("A", function()
      pcall(coroutine.wrap(function() pcall(os.exit, 0); print("inner") end)); print("outer") end)]] .. CARRY_ON), "AB",
      { "case.lua:2: effect: os.exit" })
  end)

  it("ends every role if it is a stack overflow", function()
    ways.fails(ways.of("AB", 'c:locally("A", function() local function f() return 1 + f() end f() end)' .. CARRY_ON),
      "AB", { "case.lua:1: stack overflow" })
  end)

  it("is shown at every role if the error is a table", function()
    ways.fails(ways.of("AB", 'c:locally("A", function() error({ code = 28 }) end)'), "AB", { "{ code = 28 }" })
  end)

  it("fails a role that had already come to its end", function()
    ways.fails(ways.of("AB", 'c:locally("B", function() os.execute("sleep 0.2"); error("too late") end)'), "AB",
      { "case.lua:1: too late" })
  end)

  it("runs the <close> handlers of every role", function()
    ways.run(ways.of("AB", [[local _ <close> = setmetatable({}, { __close = function() print("closed") end })
      c:bcast(c:locally("A", function() error("no") end))]]), function(done)
      assert.same({ 1, { A = "closed\n", B = "closed\n" } }, { done.status, done.output })
    end)
  end)

  it("is reported though its own <close> handler never returns #alarm", function()
    ways.fails(ways.of("AB", [[c:bcast(c:locally("A", function()
      local _ <close> = setmetatable({}, { __close = function() while true do end end })
      error("disk full")
    end))]]), "AB", { "case.lua:3: disk full" })
  end)

  it("is reported though another role's <close> handler never returns #alarm", function()
    ways.run(ways.of("AB", [[local is_b; c:locally("B", function() is_b = true end)
      local _ <close> = setmetatable({}, { __close = function() while is_b do end end })
      c:bcast(c:locally("A", function() error("disk full") end))]]), function(done)
      assert.equal(1, done.status)
      assert.matches("case.lua:3: disk full", done.stderr)
    end)
  end)

  it("is reported though another role is stuck in C #alarm", function()
    ways.run(ways.of("AB", [[c:locally("A", function() error("disk full") end)
      c:locally("B", function() require("socket").sleep(60) end)]]), function(done)
      assert.equal(1, done.status)
      assert.matches("case.lua:1: disk full", done.stderr)
    end)
  end)

  it("gives each role that was started by itself the status 1", function()
    local script, port, jobs = shell.script(ways.of("ABC", FAIL)), shell.free_ports(3), {}
    for role in ("ABC"):gmatch(".") do
      jobs[role] = shell.start({ shell.chorlua, "--role", role, "--port", port, script })
    end
    for _, job in pairs(jobs) do
      assert.same({ 1, "disk full" }, { job:wait().status, job:stderr():match("disk full") })
    end
  end)
end)

describe("a refusal that the whole census raises alike", function()
  it("can be caught in its own scope, and the roles go on in step", function()
    local caught = "ownership\ncensus\ntoken\neffect\nmatch\ngoing on\n"
    ways.prints(ways.of("ABC", [[c:enclave({ "A", "B" }, function(h)
      local secret = h:at("A", chor.case("unknown"))
      for _, attempt in ipairs({
        function() secret(h) end, function() h:com("C", secret) end, function() c:at("A", 1) end,
        function() os.time() end, function() h:match(secret, {}) end,
      }) do print(select(2, pcall(attempt)):match("^case.lua:%d+: (%l+): ")) end
      print(h:bcast(h:at("B", "going on")))
    end)]]), { A = caught, B = caught })
  end)
end)

describe("an operation", function()
  local SEND = 'c:bcast(c:at("A", "x"))'
  local REFUSED = {
    ["a coroutine of the script's"] = "coroutine.wrap(function() %s end)()",
    ["a sort comparator"] = "table.sort({ 1, 2 }, function() %s end)",
    ["a gsub callback"] = "string.gsub('x', '.', function() %s end)",
    ["__tostring"] = "tostring(setmetatable({}, { __tostring = function() return %s end }))",
    ["the top level of an installed module"] = "package.preload.m = function() %s end; require 'm'",
  }
  for place, source in pairs(REFUSED) do
    it("is refused in " .. place .. ", simulated or not, and the run can go on", function()
      local printed = "true\nx\n"
      ways.prints(ways.of("AB", ([[local _, why = pcall(function() %s end)
        print(why:find("case.lua:1: token: a role cannot wait inside") ~= nil)
        print(%s)]]):format(source:format(SEND), SEND)), { A = printed, B = printed })
    end)
  end

  it("works under pcall, in an iterator, and in __index, __add and __close, simulated or not", function()
    local printed = "x\tx\tx\nx\nx\n"
    ways.prints(ways.of("AB", [[local function send() return ]] .. SEND .. [[ end
      local t <close> = setmetatable({}, { __index = send, __add = send, __close = function() print(send()) end })
      print(select(2, pcall(send)), t.field, t + 1)
      for x in send do print(x); break end]]), { A = printed, B = printed })
  end)

  it("works at the top level of a module beside the script, simulated or not", function()
    local folder = shell.folder({ ["sender.lua"] = "local c = TOKEN; return (" .. SEND .. ")",
      ["case.lua"] = 'local chor = require "chorlua"; ' .. ways.of("AB", 'TOKEN = c; print((require "sender"))') })
    ways.prints(folder .. "/case.lua", { A = "x\n", B = "x\n" })
  end)

  it("may stand between the resumptions of a coroutine that only reads and computes", function()
    ways.prints(ways.of("AB", [[local step = c:at({ "A", "B" }, 10)
      local count = coroutine.wrap(function() for i = 1, 2 do coroutine.yield(i * step(c)) end end)
      print(c:bcast(c:at("A", count())), c:bcast(c:at("B", count())))]]), { A = "10\t20\n", B = "10\t20\n" })
  end)
end)

describe("a yield from the choreography itself", function()
  it("fails the run, simulated or not", function()
    ways.fails(ways.of("AB", "coroutine.yield()"), "AB", { "case.lua:1: attempt to yield from outside a coroutine" })
  end)
end)
