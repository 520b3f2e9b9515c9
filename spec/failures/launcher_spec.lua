local shell = require "spec.support.shell"
local stage = require "spec.failures.stage"

local it = stage.side_by_side(it, teardown)

--- A is in a call that never returns, B waits for it, and C has finished.
local ENDLESS = [[return chor.define({ "A", "B", "C" }, function(c)
  c:parallel(function() print("pid " .. io.open("/proc/self/stat"):read("n")) end)
  c:com("B", c:locally("A", function() require("socket").sleep(60) end))
end)]]

local CHATTY = [[return chor.define({ "A", "B" }, function(c)
  c:parallel(function() io.stderr:write("pid " .. io.open("/proc/self/stat"):read("n") .. "\n") end)
  c:allgather(c:parallel(function() end))
  while true do print(c:bcast(c:at("A", ("line"):rep(100)))) end
end)]]

local function pids_of(launcher, letters)
  local pids = {}
  for role in letters:gmatch(".") do pids[#pids + 1] = launcher:await("%[" .. role .. "%] pid (%d+)\n") end
  return pids
end

local function expect_gone(pids, since) stage.expect_gone(pids, 2, since) end

describe("the launcher", function()
  for name, number in pairs({ KILL = 9, TERM = 15, HUP = 1, INT = 2 }) do
    it("leaves no role behind when it gets SIG" .. name, function()
      local launcher = stage.in_shell('exec env --default-signal "$@"', shell.script(ENDLESS))
      expect_gone(pids_of(launcher, "ABC"), launcher:signal(name))
      assert.equal(128 + number, launcher:wait().status)
    end)
  end

  it("leaves no role behind when it is killed while one is frozen", function()
    local launcher = stage.chorlua(shell.script(ENDLESS))
    local pids = pids_of(launcher, "ABC")
    stage.signal(pids[2], "STOP")
    expect_gone(pids, launcher:signal("KILL"))
  end)

  it("ends quietly at Ctrl-C, which goes to the whole process group", function()
    local launcher = stage.in_shell('exec setsid env --default-signal "$@"', shell.script(ENDLESS))
    expect_gone(pids_of(launcher, "ABC"), stage.signal(-launcher.pid, "INT"))
    assert.same({ 130, "" }, { launcher:wait().status, launcher:wait().stderr })
  end)

  it("heeds a signal while nobody reads its output", function()
    local launcher = stage.in_shell(('cd %s && mkfifo screen && exec "$@" 1<>screen'):format(shell.folder()),
      shell.script(CHATTY))
    local pids = pids_of(launcher, "AB")
    stage.sleep(1)
    expect_gone(pids, launcher:signal("TERM"))
    assert.equal(143, launcher:wait().status)
  end)

  it("ends the programs that a role had started, when the run fails", function()
    local launcher = stage.chorlua(shell.script [[return chor.define({ "A", "B" }, function(c)
      c:locally("A", function() os.execute("sleep 20 & echo pid $!"); error("gave up") end)
    end)]])
    launcher:fails("gave up")
    assert.is_false(stage.is_alive(pids_of(launcher, "A")[1]))
  end)

  it("fails the run if one role cannot load the script, and waits for no time-out", function()
    local script = shell.script [[
      if io.open("/proc/self/cmdline"):read("a"):find("\0B\0") then error("no licence") end
      return chor.define({ "A", "B" }, function(c) c:bcast(c:at("B", 1)) end)]]
    stage.chorlua("--connect-timeout", 3600, script):fails("%[B%] [^\n]*no licence")
  end)
end)

describe("a closed output pipe", function()
  it("ends the launcher and its roles quietly", function()
    local pipeline = stage.in_shell('"$@" | head -1', shell.script(CHATTY))
    assert.matches("^%[[AB]%] line%l*\n$", pipeline:succeeds())
    assert.equal("", (pipeline:wait().stderr:gsub("%[.%] pid %d+\n", "")))
    expect_gone(pids_of(pipeline, "AB"), shell.now())
  end)

  it("ends a simulation quietly", function()
    local pipeline = stage.in_shell('"$@" | head -1', "--simulate", shell.script(CHATTY))
    assert.matches("^%[[AB]%] line%l*\n$", pipeline:succeeds())
    assert.equal("", (pipeline:wait().stderr:gsub("%[.%] pid %d+\n", "")))
  end)

  it("ends a role quietly that was started by itself, and its peer says so", function()
    local port, script = stage.free_ports(2), shell.script(CHATTY)
    local a, b = stage.in_shell('"$@" | head -1', "--role", "A", "--port", port, script), stage.role("B", port, script)
    a:succeeds()
    assert.not_matches("case.lua", a:wait().stderr)
    b:fails("peer: A died")
  end)

  it("ends the run quietly even if the script has loaded a library that ignores SIGPIPE", function()
    for _, mode in ipairs({ "--simulate", "--no-prefix" }) do
      local pipeline = stage.in_shell('"$@" | head -1', mode, shell.script('require "socket"; ' .. CHATTY))
      assert.matches("line", pipeline:succeeds())
      assert.not_matches("case.lua", pipeline:wait().stderr)
    end
  end)
end)

describe("Ctrl-C in a program that plays a role #alarm", function()
  it("ends the run at every role", function()
    local port, script = stage.free_ports(3), shell.script(ENDLESS)
    local b = stage.start({ "env", "--default-signal", shell.lua, shell.script(([[io.stdout:setvbuf("no")
      chor.run(%q, { role = "B", port = %d })]]):format(script, port)) })
    local a, c = stage.role("A", port, script), stage.role("C", port, script)
    b:await("pid")
    local interrupted = b:signal("INT")
    assert.not_equal(0, b:within(2, interrupted):wait().status)
    for _, other in ipairs({ c, a }) do other:within(2, interrupted):fails("peer: B ") end
  end)
end)
