local modes = require "spec.support.modes"
local shell = require "spec.support.shell"

local HELLO = [[
return chor.define({ "A", "B" }, function(c, args)
  local said = c:com("B", c:locally("A", function(h) return table.concat(args(h), ",") end))
  c:locally("B", function(h) print(said(h) .. "/" .. table.concat(args(h), ",")) end)
end)]]

local function words(...)
  local all = {}
  for _, list in ipairs({ ... }) do table.move(list, 1, #list, #all + 1, all) end
  return all
end

for _, mode in ipairs(modes.all) do
  local function run(body, flags, options)
    return shell.run_chorlua(words(mode.flags, flags or {}, { shell.script(body) }), options)
  end

  describe("chorlua, " .. mode.name .. ",", function()
    it("gives the words after the script to the first role, and --arg to any", function()
      local done = shell.run_chorlua(words({ "run" }, mode.flags,
        { "--arg", "B=x=1", "--arg=A=last", "--arg", "B=", shell.script(HELLO), "--simulate", "-5" }))
      assert.same({ 0, "[B] --simulate,-5,last/x=1,\n", "" }, { done.status, done.stdout, done.stderr })
    end)

    it("exits with the first status that is not zero, wrapped as in C", function()
      for result, status in pairs({
        ["nil"] = 0, ["3"] = 3, ["-1"] = 255, ["256"] = 0, ['"3"'] = 0, ["2.5"] = 0, ['c:at("C", 4)'] = 4,
        ["c:parallel(function(_, role) return ({ A = 0, B = 5, C = 6 })[role] end)"] = 5,
      }) do
        local done = run('return chor.define({ "A", "B", "C" }, function(c) return ' .. result .. " end)")
        assert.equal(status, done.status, result)
      end
    end)

    it("runs with any of its standard streams closed", function()
      local script = shell.script(
        'return chor.define({ "A", "B" }, function(c) print(c:bcast(c:at("A", 1))) return 7 end)')
      for _, closing in ipairs({ "<&-", ">&-", "2>&-", "<&- >&- 2>&-" }) do
        local done = shell.run(
          words({ "sh", "-c", 'exec "$@" ' .. closing, "sh", shell.chorlua }, mode.flags, { script }))
        assert.same({ 7, "" }, { done.status, done.stderr }, closing)
      end
    end)

    it("starts each line with its role, keeps lines whole, and keeps cause before effect", function()
      local body = [[
        return chor.define({ "A", "B" }, function(c)
          for i = 1, 30 do
            c:com("A", c:locally("B", function() io.write("ping ", i); io.write("\nmore\n") end))
            c:com("B", c:locally("A", function() print("pong") end))
          end
        end)]]
      local expected = {}
      for i = 1, 30 do expected[i] = ("[B] ping %d\n[B] more\n[A] pong\n"):format(i) end
      assert.equal(table.concat(expected), run(body).stdout)
      assert.equal(table.concat(expected):gsub("%[.%] ", ""), run(body, { "--no-prefix" }).stdout)
    end)

    it("lets roles share standard input, and none reads ahead", function()
      local done = run([[
        return chor.define({ "A", "B" }, function(c)
          for _, role in ipairs({ "B", "A", "B" }) do c:bcast(c:locally(role, function() print(io.read()) end)) end
          c:locally("A", function() print(#io.read("a")) end)
        end)]], {}, { stdin = "one\ntwo\nthree\n" .. ("x"):rep(100000) })
      assert.equal("[B] one\n[A] two\n[B] three\n[A] 100000\n", done.stdout)
    end)

    it("shows a prompt at once", function()
      local folder = shell.folder()
      assert(os.execute("mkfifo " .. folder .. "/in"))
      local script = shell.script('return chor.define({ "A", "B" }, function(c) '
        .. 'c:locally("B", function() io.write("name? "); print(io.read()) end) end)')
      local job = shell.start(words({ "sh", "-c", 'exec "$@" <>' .. folder .. "/in", "sh", shell.chorlua }, mode.flags,
        { script }))
      shell.wait_for(function() return job:stdout() == "[B] name? " end)
      assert(io.open(folder .. "/in", "w")):write("Ada\n"):close()
      assert.equal("[B] name? Ada\n", job:wait().stdout)
    end)

    it("runs a script the same with CRLF, a BOM or a #! line, and from any folder", function()
      local text = 'local chor = require "chorlua"\nlocal lines = require "lines"\n'
        .. 'return chor.define({ "A" }, function() print(#lines, #[[a\nb]], debug.getinfo(1, "l").currentline) end)\n'
      for _, variant in ipairs({ "\n" .. text, ("\n" .. text):gsub("\n", "\r\n"), "\239\187\191\n" .. text,
        "#!/usr/bin/env chorlua\n" .. text, "\239\187\191#!chorlua\r\n" .. text }) do
        local folder = shell.folder({ ["a b.lua"] = variant, ["lines.lua"] = "\239\187\191return [[1\r\n2]]" })
        assert.equal("[A] 3\t3\t5\n", shell.run_chorlua(words(mode.flags, { folder .. "/a b.lua" }),
          { cwd = "/" }).stdout)
      end
    end)

    it("does not reveal the role through arg or ..., and shows the top level's output once a role", function()
      local done = run('print(#arg, select("#", ...), arg[-1]); return chor.define({ "A", "B" }, function() end)',
        { "--arg", "A=1" })
      assert.same({ "", 2 }, { done.stdout:gsub("%[[AB]%] 0\t0\tnil\n", "") })
    end)

    it("ends a failed run with status 1, and every role says why", function()
      local done = run([[return chor.define({ "A", "B", "C" }, function(c)
        print("before")
        print(c:bcast(c:locally("B", function() error("out of stock") end)))
      end)]])
      assert.same({ 1, 3 }, { done.status, select(2, done.stdout:gsub("%[%u%] before\n", "")) })
      assert.matches("%[B%] %S+case.lua:3: out of stock %(at role B%)\n", done.stderr)
      local told = "%[[AC]%] %S+case.lua:3: peer: B failed: %S+case.lua:3: out of stock\n"
      assert.equal(2, select(2, done.stderr:gsub(told, "")))
    end)

    it("reports each mistake in one line, with the choices", function()
      local shop = 'local budget = chor.param("budget", 1); ' .. HELLO
      for _, case in ipairs({
        { 1, "case.lua:1: .*near", run("return return") },
        { 1, "returns nothing, not a choreography", run("") },
        { 1, "case.lua:1: broken", run("error('broken')") },
        { 2, "nowhere.lua: No such file", shell.run_chorlua(words(mode.flags, { "nowhere.lua" })) },
        { 2, "Is a directory", shell.run_chorlua(words(mode.flags, { "examples" })) },
        { 2, "did you mean %-%-trace.*%-%-role", run(HELLO, { "--trcae", "x" }) },
        { 2, "the parameters are budget", run(shop, { "--set", "price=1" }) },
        { 2, "budget takes an integer", run(shop, { "--set", "budget=lots" }) },
        { 2, "NAME=VALUE", run(shop, { "--set", "budget" }) },
        { 2, "the roles are A and B", run(HELLO, { "--arg", "Z=1" }) },
        { 2, "msgpack or json", run(HELLO, { "--codec", "xml" }) },
        { 2, "%-%-timeout takes a number of seconds", run(HELLO, { "--timeout", "soon" }) },
        { 2, "nowhere/t.jsonl", run(HELLO, { "--trace", "/nowhere/t.jsonl" }) },
      }) do
        assert.same({ case[1], "" }, { case[3].status, case[3].stdout }, case[2])
        assert.matches("^chorlua: [^\n]*" .. case[2] .. "[^\n]*\n$", case[3].stderr)
      end
    end)
  end)
end

describe("chorlua", function()
  it("tells its version and its options", function()
    assert.equal("chorlua " .. require("chorlua").VERSION .. "\n", shell.run_chorlua({ "--version" }).stdout)
    assert.matches("usage: chorlua.*%-%-simulate", shell.run_chorlua({ "--help" }).stdout)
  end)

  it("refuses flags that do not go together, and never overwrites the script", function()
    local script = shell.script(HELLO)
    for expected, flags in pairs({
      ["does not go with %-%-role"] = { "--simulate", "--role", "A" }, ["which role"] = { "--port", "9" },
      ["the roles are A and B"] = { "--role", "a" }, ["not both"] = { "--role", "A", "--port", "9", "--hosts", "h" },
      ["would overwrite"] = { "--trace", (script:gsub("/case", "/./case")) },
      ["cannot write the %-%-diagram"] = { "--diagram", "/nowhere/d.svg" },
      ["a file each"] = { "--diagram", script .. ".txt", "--trace", script .. ".txt" },
    }) do
      local done = shell.run_chorlua(words(flags, { script }))
      assert.equal(2, done.status)
      assert.matches(expected, done.stderr)
    end
  end)

  it("gives each role a process of its own", function()
    local done = shell.run_chorlua({ "--no-prefix", shell.script([[
      return chor.define({ "A", "B", "C" }, function(c)
        c:parallel(function() print(io.open("/proc/self/stat"):read("n")) end)
      end)]]) })
    local a, b, c = done.stdout:match("^(%d+)\n(%d+)\n(%d+)\n$")
    assert.is_true(a ~= b and b ~= c and a ~= c)
  end)

  it("lets runs go side by side", function()
    local jobs, script = {}, shell.script(HELLO)
    for i = 1, 12 do jobs[i] = shell.start({ shell.chorlua, script, i }) end
    for i, job in ipairs(jobs) do assert.equal("[B] " .. i .. "/\n", job:wait().stdout) end
  end)

  it("delivers a large last message whole", function()
    local done = shell.run_chorlua({ shell.script([[
      return chor.define({ "A", "B" }, function(c)
        c:locally("B", function() os.execute("sleep 0.2") end)
        local v = c:com("B", c:locally("A", function() return ("0123456789"):rep(3000000) end))
        c:locally("B", function(h) print(v(h) == ("0123456789"):rep(3000000)) end)
      end)]]) })
    assert.same({ 0, "[B] true\n" }, { done.status, done.stdout })
  end)

  it("sends a coalesced message while its sender is busy", function()
    local done = shell.run_chorlua({ shell.script([[
      return chor.define({ "A", "B" }, function(c, args)
        local flag = c:bcast(args.A)[1]
        for i = 1, 50 do c:com("B", c:at("A", i)) end
        c:locally("B", function() io.open(flag, "w"):close() end)
        c:locally("A", function() repeat until io.open(flag) end)
      end)]]), shell.folder() .. "/flag" })
    assert.equal(0, done.status)
  end)

  it("runs a ring of 64 processes", function()
    local done = shell.run_chorlua({ "--set", "nodes=64", "--arg", "Node40=2000", "examples/ring.lua" },
      { timeout = 120 })
    assert.same({ 0, 64 }, { done.status, select(2, done.stdout:gsub("leader: Node40\n", "")) })
  end)
end)

describe("chorlua --role", function()
  it("lets the roles start in any order", function()
    local script = shell.script(HELLO)
    for _, order in ipairs({ { "A", "B" }, { "B", "A" } }) do
      local port, jobs = shell.free_ports(2), {}
      for _, role in ipairs(order) do
        jobs[role] = shell.start({ shell.chorlua, "--role", role, "--port", port, script, role:lower() })
        shell.sleep(0.15)
      end
      local a, b = jobs.A:wait(), jobs.B:wait()
      assert.same({ 0, "", 0, "a/b\n" }, { a.status, a.stdout, b.status, b.stdout })
    end
  end)

  it("says so when its port is busy", function()
    local port = shell.free_ports(2)
    local squatter = assert(require("socket").bind("127.0.0.1", port + 1))
    local done = shell.run_chorlua({ "--role", "B", "--port", port, shell.script(HELLO) })
    squatter:close()
    assert.equal(1, done.status)
    assert.matches("^chorlua: config: B cannot listen on 127.0.0.1:" .. port + 1 .. ": the port is busy[^\n]*\n$",
      done.stderr)
  end)
end)
