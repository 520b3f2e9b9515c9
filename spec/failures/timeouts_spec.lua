local shell = require "spec.support.shell"
local stage = require "spec.failures.stage"
local STUCK = require "spec.failures.stuck"

local it = stage.side_by_side(it, teardown)

describe("a role whose peers have not started", function()
  local script = shell.script [[return chor.define({ "A", "B", "C" }, function(c) print(c:bcast(c:at("A", 1))) end)]]

  it("names them all at the connect time-out, with the addresses that it tried", function()
    local port = stage.free_ports(3)
    stage.role("B", port, script, "--connect-timeout", 0.5):fails(
      ("timeout: A %%(127.0.0.1:%d: connection refused%%) and C did not connect within 0.5 s"):format(port),
      "raise %-%-connect%-timeout")
  end)

  it("names only those that are missing, and the roles that are there learn of it", function()
    local port = stage.free_ports(3)
    local b = stage.role("B", port, script)
    b:await("is waiting for")
    stage.role("A", port, script, "--connect-timeout", 3):fails("timeout: C did not connect")
    b:fails("peer: A failed: .*timeout: C did not connect")
  end)

  it("says after a second for whom it waits, once, and runs when they come", function()
    local port, started = stage.free_ports(3), shell.now()
    local c = stage.role("C", port, script)
    c:await("is waiting for")
    assert.is_true(shell.now() - started >= 1)
    stage.sleep(1.2)
    local b, a = stage.role("B", port, script), stage.role("A", port, script)
    assert.same({ "1\n", "1\n", "1\n" }, { a:succeeds(), b:succeeds(), c:succeeds() })
    assert.matches("^chorlua: C is waiting for A %b() and B %b()\n$", c:wait().stderr)
  end)

  it("stops at --timeout, if that comes first", function()
    stage.role("A", stage.free_ports(3), script, "--timeout", 0.3):fails("timeout: the run did not end within 0.3 s")
  end)
end)

local function stuck_in(step)
  return shell.script(([[return chor.define({ "A", "B" }, function(c)
    c:bcast(c:locally("A", function() %s end))
  end)]]):format(step))
end

describe("--timeout #alarm", function()
  for _, case in ipairs(STUCK) do
    it("stops a role in " .. case.name, function()
      local script = stuck_in(case.step)
      stage.chorlua("--timeout", 0.5, script):fails("timeout: the run did not end within 0.5 s")
      stage.chorlua("--timeout", 0.2, "--simulate", script):fails("timeout: the run did not end within 0.2 s")
    end)

    it("has its like in chor.simulate, which stops a role in " .. case.name, function()
      -- A role that is stuck in C can be stopped only with its process.
      local host = stage.start({ shell.lua, shell.script(([[for _, processes in ipairs({ true, %s }) do
        print(chor.simulate(%q, { timeout = 0.1, processes = processes, allow_failure = true }).error)
      end]]):format(case.in_c and "nil" or "false", stuck_in(case.step))) })
      local _, count = host:succeeds():gsub("timeout: the run did not end within 0.1 s", "")
      assert.equal(case.in_c and 1 or 2, count, host:output())
    end)
  end

  it("stops a script that never finishes loading", function()
    stage.chorlua("--timeout", 0.1, shell.script('require("socket").sleep(60)')):fails("timeout: the run did not end")
  end)

  it("stops roles that talk for ever", function()
    local script = shell.script [[return chor.define({ "A", "B" }, function(c)
      while true do c:bcast(c:com("B", c:at("A", 1))) end
    end)]]
    stage.chorlua("--timeout", 1.5, script):fails("%[A%] [^\n]*timeout: ", "%[B%] [^\n]*timeout: ")
  end)

  it("of one role ends the others, which have none", function()
    local port, script = stage.free_ports(2), stuck_in('require("socket").sleep(60)')
    local b = stage.role("B", port, script)
    b:await("is waiting for")
    stage.role("A", port, script, "--timeout", 2):fails("timeout: ")
    b:fails("peer: A ")
  end)

  it("does not hold up a run that ends in time", function()
    stage.chorlua("--timeout", 3600, stuck_in("return 1")):succeeds()
  end)
end)
