local shell = require "spec.support.shell"
local stage = require "spec.failures.stage"
local STUCK = require "spec.failures.stuck"

local it = stage.side_by_side(it, teardown)

--- After "ready", each role takes its own long step, and then all wait for A.
local function script_with(steps)
  return shell.script(([[return chor.define({ "A", "B", "C" }, function(c)
    c:allgather(c:parallel(function() end))
    local steps = { %s }
    local results = c:parallel(function(_, role)
      print("ready " .. io.open("/proc/self/stat"):read("n"))
      return steps[role] and steps[role]()
    end)
    print(c:bcast(results.A))
  end)]]):format(steps))
end

local function ready(...)
  for _, process in ipairs({ ... }) do process:await("ready") end
  return ...
end

--- Long steps that use no processor time, and leave no program behind.
local SLEEP = [[function() while true do require("socket").sleep(60) end end]]
local NAPS = [[function() while true do os.execute("sleep 0.2") end end]]
local PROGRAM = [[function() return os.execute("sleep 2.5") end]]
local LOOP = "function() while true do end end"

describe("a role that cannot speak for itself", function()
  for signal, said in pairs({ KILL = "A died", STOP = "A went silent" }) do
    it("is drawn as the failure from another role's trace, after SIG" .. signal, function()
      local port, script, trace = stage.free_ports(3), script_with("A = " .. SLEEP), shell.folder() .. "/b.jsonl"
      local a, b = ready(stage.role("A", port, script),
        stage.role("B", port, script, "--peer-timeout", "3", "--trace", trace), stage.role("C", port, script))
      a:signal(signal)
      b:fails("peer: " .. said)
      local drawn = shell.run_chorlua({ "diagram", trace }).stdout
      assert.matches("\nX[^\n]*A failed\n[^\n]*peer: " .. said, drawn)
      assert.matches("B stopped", drawn)
    end)
  end
end)

describe("a role that is killed", function()
  it("ends the roles that wait for it within two seconds, and they name it", function()
    local a, b, c = ready(stage.roles("ABC", script_with("A = " .. SLEEP)))
    local killed = a:signal("KILL")
    for _, other in ipairs({ b, c }) do other:within(2, killed):fails("case.lua:8: peer: A died") end
  end)

  it("is named by a role that waits for someone else", function()
    local a, b, c = ready(stage.roles("ABC", script_with("A = " .. NAPS)))
    local killed = c:signal("KILL")
    for _, other in ipairs({ a, b }) do other:within(2, killed):fails("peer: C died") end
  end)

  for _, case in ipairs(STUCK) do
    it(("ends a role in %s #alarm"):format(case.name), function()
      local a, _, c = ready(stage.roles("ABC", script_with(("A = function() %s end"):format(case.step))))
      a:within(2, c:signal("KILL")):fails("peer: C died")
    end)
  end

  it("ends a role that is waiting for another program #alarm", function()
    -- The program ends once the role is gone.
    local step = [[A = function() os.execute("while kill -0 $PPID 2>/dev/null; do sleep 0.2; done") end]]
    local a, _, c = ready(stage.roles("ABC", script_with(step)))
    a:within(2, c:signal("KILL")):fails("peer: C died")
  end)

  it("ends a role that is waiting for a person to type", function()
    local port, script = stage.free_ports(3), script_with("A = io.read")
    -- A named pipe that is open at both ends never ends.
    local a = stage.in_shell(('cd %s && mkfifo keys && exec "$@" <>keys'):format(shell.folder()), "--role", "A",
      "--port", port, script)
    local _, _, c = ready(a, stage.role("B", port, script), stage.role("C", port, script))
    a:within(2, c:signal("TERM")):fails("peer: C died")
  end)

  it("ends a role that is held up in sending to it", function()
    local a, b = stage.roles("AB", shell.script(([[return chor.define({ "A", "B" }, function(c)
      c:locally("B", function() print("ready"); (%s)() end)
      while true do c:com("B", c:at("A", ("x"):rep(1024):rep(1024))) end
    end)]]):format(SLEEP)))
    b:await("ready")
    stage.sleep(0.3)
    a:within(2, b:signal("KILL")):fails("case.lua:3: peer: B died")
  end)

  it("fails the run even if no role needs it any more", function()
    local a, b = stage.roles("AB", shell.script(([[return chor.define({ "A", "B" }, function(c)
      c:parallel(function() print("ready") end)
      c:locally("B", %s)
    end)]]):format(SLEEP)))
    ready(a, b)
    a:within(2, b:signal("KILL")):fails("peer: B died")
  end)

  it("ends a role that is still waiting for a third to start", function()
    local port, script = stage.free_ports(3), script_with("")
    local a = stage.role("A", port, script)
    a:await("A is waiting for B and C")
    local b = stage.role("B", port, script)
    b:await("B is waiting for C")
    a:within(2, b:signal("KILL")):fails("peer: B died")
  end)

  it("ends a run that the launcher started, which says by what signal", function()
    local launcher = stage.chorlua(script_with("A = " .. SLEEP))
    local killed = stage.signal(launcher:await("%[A%] ready (%d+)\n"), "KILL")
    launcher:within(2, killed):fails("%[B%] [^\n]*peer: A died", "%[C%] [^\n]*peer: A died", "A was killed by signal 9")
  end)

  it("makes chor.run raise, even in a busy loop #alarm", function()
    local port, script = stage.free_ports(3), script_with("A = " .. LOOP)
    local host = stage.start({ shell.lua, shell.script(([[io.stdout:setvbuf("no")
      print(pcall(chor.run, %q, { role = "A", port = %d }))]]):format(script, port)) })
    local _, _, c = ready(host, stage.role("B", port, script), stage.role("C", port, script))
    assert.matches("false\t[^\n]*case.lua:3: peer: C died", host:within(2, c:signal("KILL")):succeeds())
  end)
end)

describe("a role that is silent", function()
  it("ends the others within the peer time-out if it is frozen, and learns why when it wakes", function()
    local a, b, c = ready(stage.roles("ABC", script_with("A = " .. NAPS), "--peer-timeout", 4))
    local frozen = a:signal("STOP")
    for _, other in ipairs({ b, c }) do other:within(4, frozen):fails("case.lua:8: peer: A went silent") end
    a:signal("CONT")
    a:fails("peer: A went silent")
  end)

  it("ends the launcher's other roles within the peer time-out if it is frozen, and is then killed", function()
    local launcher, pids = stage.chorlua("--peer-timeout", 4, script_with("A = " .. NAPS)), {}
    for role in ("ABC"):gmatch(".") do pids[role] = launcher:await("%[" .. role .. "%] ready (%d+)\n") end
    stage.expect_gone({ pids.B, pids.C }, 4, stage.signal(pids.A, "STOP"))
    launcher:fails("%[B%] [^\n]*peer: A went silent", "A did not end after the run had failed, and was killed")
    assert.is_false(stage.is_alive(pids.A))
  end)

  it("is alive while it computes", function()
    local launcher = stage.chorlua("--peer-timeout", 1, script_with([[A = function()
      local now = require("socket").gettime
      for _ = 1, 25 do
        local deadline = now() + 0.1
        repeat until now() > deadline
      end
      return "computed"
    end]]))
    assert.matches("%[C%] computed", launcher:succeeds())
  end)

  it("is alive while it waits for another program", function()
    local launcher = stage.chorlua("--peer-timeout", 1, script_with("A = " .. PROGRAM))
    assert.matches("%[C%] true", launcher:succeeds())
  end)

  it("is alive while it waits for a person to type", function()
    local launcher = stage.in_shell('{ sleep 3; echo typed; } | "$@"', "--peer-timeout", 1, script_with("A = io.read"))
    assert.matches("%[C%] typed", launcher:succeeds())
  end)

  it("is alive to a peer whose time-out is shorter than its own", function()
    local port, script = stage.free_ports(3), script_with("A = " .. PROGRAM)
    local a = stage.role("A", port, script, "--peer-timeout", 600)
    local b, c = stage.role("B", port, script, "--peer-timeout", 1), stage.role("C", port, script)
    for _, process in ipairs({ a, b, c }) do assert.matches("true", process:succeeds()) end
  end)

  it("is not accused when the whole run was suspended, as by Ctrl-Z", function()
    local gate, open = stage.gate()
    local launcher = stage.in_shell('exec setsid "$@"', "--peer-timeout", 1,
      script_with(("A = function() %s wait_at_gate(); return 'resumed' end"):format(gate)))
    launcher:await("%[A%] ready")
    stage.signal(-launcher.pid, "STOP")
    stage.sleep(2)
    stage.signal(-launcher.pid, "CONT")
    stage.sleep(0.3)
    open()
    assert.matches("%[C%] resumed", launcher:succeeds())
  end)
end)
