local chor = require "chorlua"
local modes = require "spec.support.modes"
local shell = require "spec.support.shell"
local ways = require "spec.lockstep.ways"

local CALLS = {
  'io.read()', 'io.open("case.lua")', 'io.lines("case.lua")', 'io.popen("true")', 'io.tmpfile()',
  'io.stdin:read()', 'io.stdin:lines()', 'io.stdin:seek()', 'os.time()', 'os.date()', 'os.clock()', 'os.getenv("HOME")',
  'os.execute("true")', 'os.remove("absent")', 'os.rename("absent", "gone")', 'os.tmpname()', 'os.setlocale()',
  'math.random()', 'math.randomseed()', 'dofile("absent")', 'loadfile("absent")', 'collectgarbage("count")',
  'io.input("case.lua")', 'package.searchpath("case", "?.lua")', 'chor.terminal()',
}

--- Prints, for each call, whether it was refused as an effect on its own line.
local function attempts()
  local lines, expected = {}, {}
  for i, call in ipairs(CALLS) do
    lines[i] = ("print(%q, tostring(select(2, pcall(function() return %s end))):find('case.lua:%d: effect: ') ~= nil)")
      :format(call, call, i)
    expected[i] = call .. "\ttrue\n"
  end
  return ways.of("AB", table.concat(lines, "\n")), table.concat(expected)
end

describe("an effect in a census of several", function()
  it("is refused on the user's line, alike at every role", function()
    local script, expected = attempts()
    ways.prints(script, { A = expected, B = expected })
  end)

  it("is refused under chor.run too", function()
    local script, expected = attempts()
    local path, port, jobs = shell.script(script), shell.free_ports(2), {}
    for i, role in ipairs({ "A", "B" }) do
      local host = shell.script(("chor.run('case.lua', { role = %q, port = %d })"):format(role, port))
      jobs[i] = shell.start({ shell.lua, host }, { cwd = path:match("^(.*)/") })
    end
    for _, job in ipairs(jobs) do assert.equal(expected, job:wait().stdout) end
  end)

  it("names the function and the roles, and says what to do", function()
    ways.fails(ways.of("ABC", 'c:enclave({ "B", "C" }, function()\n return os.time() end)'), "ABC",
      { 'case.lua:2: effect: os.time could give B and C different answers; call it in c:locally("B", ...)' })
  end)

  it("is refused through a function that was saved in a local", function()
    ways.fails("local now = os.time\n" .. ways.of("AB", "print(now())"), "AB", { "case.lua:2: effect: os.time" })
  end)

  it("is refused in a module beside the script, on that module's line", function()
    local folder = shell.folder({
      ["case.lua"] = 'local chor, dice = require "chorlua", require "dice"\n' .. ways.of("AB", "print(dice.roll())"),
      ["dice.lua"] = "local random = math.random\nreturn { roll = function() return 0 + random(6) end }",
    })
    ways.fails(folder .. "/case.lua", "AB", { "dice.lua:2: effect: math.random" })
  end)

  it("is refused in a module from the search path", function()
    local folder = shell.folder({ ["clock.lua"] = "local time = os.time\nreturn function() return 0 + time() end" })
    ways.fails(("package.path = '%s/?.lua'; local now = require 'clock'; "):format(folder) .. ways.of("AB", "now()"),
      "AB", { "clock.lua:2: effect: os.time" })
  end)

  it("is refused in a coroutine, in loaded code, in a callback and through package.loaded", function()
    local refused = ("true\n"):rep(4)
    ways.prints(ways.of("AB", [[for _, attempt in ipairs({
      coroutine.wrap(function() os.time() end), load("os.time()"), function() ("x"):gsub(".", os.getenv) end,
      function() package.loaded.os.time() end,
    }) do print(select(2, pcall(attempt)):find("effect: os.") ~= nil) end]]), { A = refused, B = refused })
  end)

  it("is refused on a file, or an iterator over one, that was opened where that is allowed", function()
    local refused = ("true\n"):rep(3)
    ways.prints(ways.of("AB", [[local file, lines, file_lines
      c:parallel(function() file, lines = io.open("case.lua"), io.lines("case.lua"); file_lines = file:lines() end)
      for _, attempt in ipairs({ function() file:read() end, lines, file_lines }) do
        print(tostring(select(2, pcall(attempt))):find("effect: ") ~= nil)
      end]]), { A = refused, B = refused })
  end)
end)

describe("the guards", function()
  it("allow output in any census", function()
    ways.prints(ways.of("AB", 'print(1); io.write(2, "\\n"); io.stdout:write("3\\n"):flush()'),
      { A = "1\n2\n3\n", B = "1\n2\n3\n" })
  end)

  it("allow all of Lua in a census of one, and are back after it", function()
    ways.prints(ways.of("AB", [[
      local function effects() return os.time() > 0 and math.random() < 1 and io.open("case.lua"):read(5) end
      c:locally("A", function() print(effects()) end)
      c:enclave("B", function() print(effects()) end)
      c:parallel(function() print(effects()) end)
      print((pcall(effects)))]]), { A = "local\nlocal\nfalse\n", B = "local\nlocal\nfalse\n" })
    ways.prints(ways.of("A", "print(os.time() > 0)"), { A = "true\n" })
  end)

  for _, mode in ipairs(modes.all) do
    it("hold for a choreography that a test defines, " .. mode.name, function()
      assert.matches("math.random", mode.refuses({ "A", "B" }, "effect", function() return 0 + math.random(6) end))
    end)
  end
end)

describe("the host's globals", function()
  local SNAPSHOT = [[
    local function snapshot()
      local all = {}
      for name, library in pairs({ _G = _G, io = io, os = os, math = math, table = table, coroutine = coroutine,
        package = package, file = getmetatable(io.stdout).__index }) do
        for key, value in pairs(library) do all[#all + 1] = ("%s.%s %p"):format(name, key, value) end
      end
      table.sort(all)
      return table.concat(all, "\n")
    end
    local before = snapshot()
  ]]

  local function unchanged_by(source)
    local done = shell.run({ shell.lua, shell.script(SNAPSHOT .. source .. "\nassert(snapshot() == before)") })
    assert.same({ 0, "" }, { done.status, done.stderr })
  end

  it("are as before after chor.simulate, however it ends", function()
    unchanged_by [[for _, processes in ipairs({ false, true }) do
      local options = { processes = processes, allow_failure = true }
      assert(chor.simulate(chor.define({ "A", "B" }, function() end), options).ok)
      assert(not chor.simulate(chor.define({ "A", "B" }, function() error("no") end), options).ok)
      assert(not chor.simulate(chor.define({ "A", "B" }, function() os.exit(0) end), options).ok)
    end]]
  end)

  it("are as before after chor.run, however it ends", function()
    unchanged_by(([[local options = { role = "A", port = %d, connect_timeout = 0.05 }
      assert(chor.run(chor.define("A", function() return 7 end), options) == 7)
      assert(not pcall(chor.run, chor.define("A", function() error("no") end), options))
      assert(not pcall(chor.run, chor.define({ "A", "B" }, function() end), options))]]):format(shell.free_ports(2)))
  end)

  it("are as before after a script that does not load", function()
    unchanged_by(("assert(not pcall(chor.simulate, %q))"):format(shell.script("error('no')")))
  end)

  it("leave a function that the choreography saved in working order", function()
    local now
    chor.simulate(chor.define({ "A", "B" }, function() now = os.time end))
    assert.is_true(now() > 0)
  end)
end)
