local cjson = require "cjson"
local lfs = require "lfs"
local shell = require "spec.support.shell"

local function script(body)
  return 'local chor = require "chorlua"\nreturn chor.define({ "Alice", "Bob" }, function(c)\n' .. body .. "\nend)\n"
end

local function chorlua(words, files)
  local folder = shell.folder(type(files) == "string" and { ["s.lua"] = files } or files)
  return shell.run_chorlua(words, { cwd = folder }), folder
end

local WITH_MODULE = {
  ["s.lua"] = script('  require("lib").show(c, chor.param("reader", "Bob"), c:at("Alice", 1))'),
  ["lib.lua"] = 'return { show = function(c, role, v)\n  c:locally(role, function(h) print("é", v(h)) end)\nend }',
}

describe("chorlua check", function()
  it("shows the place, the source and the calls, and exits 1", function()
    local run = chorlua({ "check", "s.lua" }, WITH_MODULE)
    assert.equal(table.concat({
      "lib.lua:2:42: ownership: Bob does not own this value (it is located at Alice); share it with Bob, or read it "
        .. 'in c:locally("Alice", ...)',
      '    2 |   c:locally(role, function(h) print("é", v(h)) end)',
      "      |                                          ^",
      "  in c:locally, called at lib.lua:2:3",
      '  in require("lib").show, called at s.lua:3:3',
      "1 finding; 0 reads proved, 0 left to the run\n" }, "\n"), run.stdout)
    assert.equal(1, run.status)
  end)

  it("follows --set, and exits 0 on a clean script", function()
    local run = chorlua({ "check", "--set", "reader=Alice", "s.lua" }, WITH_MODULE)
    assert.same({ 0, "no findings; 1 read proved, 0 left to the run\n" }, { run.status, run.stdout })
  end)

  it("takes a --set for a module's parameter that this run never declares, as a run does", function()
    local files = {
      ["s.lua"] = 'local late = require "late"\n' .. script('if chor.param("on", false) then late() end'),
      ["late.lua"] = 'return function() print(require("chorlua").param("m", 1)) end',
    }
    for _, command in ipairs({ "run", "check" }) do
      assert.equal(0, chorlua({ command, "--set", "m=2", "s.lua" }, files).status, command)
    end
  end)

  it("agrees with a run on operations while a module loads", function()
    local operate = 'return token:bcast(token:at("Alice", 1))'
    for _, command in ipairs({ "run", "check" }) do
      local beside = chorlua({ command, "s.lua" },
        { ["s.lua"] = script('token = c; require "m"'), ["m.lua"] = operate })
      assert.equal(0, beside.status, command)
      local preloaded = chorlua({ command, "s.lua" },
        script("token = c; package.preload.m = function() " .. operate .. ' end; require "m"'))
      assert.equal(1, preloaded.status, command)
      assert.matches(": token: ", preloaded.stdout .. preloaded.stderr, 1, true)
    end
  end)

  it("projects the messages that a module sends while it loads", function()
    local run = chorlua({ "project", "--role", "Bob", "s.lua" },
      { ["s.lua"] = script('token = c; require "m"'), ["m.lua"] = 'token:bcast(token:at("Alice", 1))' })
    assert.matches("recv value from Alice +%-%- m.lua:1", run.stdout)
  end)

  it("suggests the nearest role", function()
    assert.matches("s.lua:3:1: census: there is no role bob (did you mean Bob?)",
      chorlua({ "check", "s.lua" }, script('c:at("bob", 1)')).stdout, 1, true)
  end)

  it("writes JSON", function()
    local run = chorlua({ "check", "--format", "json", "s.lua" }, WITH_MODULE)
    local finding = cjson.decode(run.stdout).findings[1]
    assert.same({ 1, "lib.lua", 2, 42, "ownership", "s.lua" },
      { run.status, finding.file, finding.line, finding.column, finding.kind, finding.calls[2].file })
    assert.equal('{"version":1,"findings":[],"silenced":0,"proved":0,"left":[],"unchecked":[]}\n',
      chorlua({ "check", "--format", "json", "s.lua" }, script("")).stdout)
  end)

  it("silences a line by a comment, for all kinds or for some", function()
    local run = chorlua({ "check", "--format", "json", "s.lua" }, script([[
      os.time() -- chorlua: ignore
      os.time() -- chorlua: ignore effect, token
      os.time() -- chorlua: ignore since it is only shown
      -- chorlua: ignore
      os.time()
      os.time() -- chorlua: ignore ownership
      os.time("-- chorlua: ignore")]]))
    local report = cjson.decode(run.stdout)
    assert.same({ 4, 2, 8, 9 }, { report.silenced, #report.findings, report.findings[1].line, report.findings[2].line })
  end)

  it("lists the reads that it leaves to the run on request", function()
    local text = script([[local v = c:at("Alice", 1)
c:locally(c:bcast(c:locally("Alice", function() return io.read() end)), function(h)
return v(h) end)]])
    local summary = "no findings; 0 reads proved, 1 left to the run\n"
    assert.equal(summary, chorlua({ "check", "s.lua" }, text).stdout)
    assert.equal("s.lua:5:8: left to the run: `v(h)`: the census is not known\n" .. summary,
      chorlua({ "check", "--unproved", "s.lua" }, text).stdout)
  end)

  it("reports a syntax error in a script or a module, and goes on to the next file", function()
    local run = chorlua({ "check", "bad.lua", "s.lua", "binary.lua" },
      { ["bad.lua"] = "x = = 1", ["s.lua"] = 'require "lib"', ["lib.lua"] = "\nif x", ["binary.lua"] = "\27Lua\0" })
    assert.equal(1, run.status)
    for _, start in ipairs({ "bad.lua:1:5: syntax: ", "lib.lua:2:5: syntax: ", "binary.lua:1:1: syntax: " }) do
      assert.matches(start, run.stdout, 1, true)
    end
  end)

  it("counts lines as a run does, however the file was saved", function()
    local text = "\239\187\191#!/usr/bin/env chorlua\r\n" .. script("os.time()"):gsub("\n", "\r\n")
    assert.matches("^s.lua:4:1: effect: ", chorlua({ "check", "s.lua" }, text).stdout)
  end)

  it("performs none of the script's effects", function()
    local effects = [[print("ran") io.write("ran") io.open("made", "w"):write("x") os.execute("touch made")
      io.popen("touch made") os.remove("s.lua") require("lfs").mkdir("made") load("io.open('made', 'w')")()]] .. "\n"
    local run, folder = chorlua({ "check", "s.lua" },
      effects .. script('c:locally("Bob", function()\n' .. effects .. "os.exit(3) end)"))
    assert.same({ 0, "no findings; 0 reads proved, 0 left to the run\n", "" }, { run.status, run.stdout, run.stderr })
    assert.is_nil(lfs.attributes(folder .. "/made"))
    assert.is_not_nil(lfs.attributes(folder .. "/s.lua"))
  end)

  it("ends on scripts that do not, or that compute huge values", function()
    for _, line in ipairs({
      "while true do end",
      "local function f() return f() end f()",
      'local s = "x" while true do s = s .. s end',
      'local t = {} for i = 1, 1e12 do t[i] = ("x"):rep(1e9) end',
      'print(("a"):rep(3000):find(".-.-.-b"), ("a"):rep(38):find(("a?"):rep(38) .. ("a"):rep(38)))',
      'local s = ("a"):rep(60000) print(s:gsub("", s), s:find("(.*)b"))',
    }) do
      local run = chorlua({ "check", "s.lua" }, script(line))
      assert.same({ line, 0, "no findings; 0 reads proved, 0 left to the run\n" }, { line, run.status, run.stdout })
    end
  end)

  it("says so when there is nothing to check", function()
    assert.matches("s.lua:1:1: not checked: this file, which defines no choreography",
      chorlua({ "check", "s.lua" }, "return {}").stdout, 1, true)
  end)

  it("names each error of Lua's that a run can meet, and calls the check incomplete", function()
    local run = chorlua({ "check", "s.lua" }, script([[
c:locally("Alice", function() if io.read() then helpr() end end)
if c:bcast(c:locally("Bob", function() return io.read() end)) then print(settings.name) end]]))
    assert.equal("s.lua:3:49: not checked: what comes after this, where a run fails: attempt to call nil (`helpr`)\n"
      .. "s.lua:4:74: not checked: what comes after this, where a run fails: attempt to index a nil value\n"
      .. "no findings; 0 reads proved, 0 left to the run; INCOMPLETE: 2 parts not checked\n", run.stdout)
  end)

  it("rejects a wrong command line", function()
    for message, words in pairs({
      ["check needs a file"] = { "check" },
      ["cannot open none.lua"] = { "check", "none.lua" },
      ["there is no parameter 'raeder'"] = { "check", "--set", "raeder=Bob", "s.lua" },
      ["project takes one script"] = { "project" },
      ["there is no role Alise (did you mean Alice?)"] =
        { "project", "--set", "reader=Alice", "--role", "Alise", "s.lua" },
    }) do
      local run = chorlua(words, WITH_MODULE)
      assert.equal(2, run.status)
      assert.matches("chorlua: config: " .. message, run.stderr, 1, true)
    end
  end)
end)

describe("chorlua --check", function()
  it("runs nothing of a script with a finding", function()
    local run = chorlua({ "--check", "s.lua" }, script('print("ran") if c:at("Bob", false) then print("yes") end'))
    assert.same({ 1, "" }, { run.status, run.stdout })
    assert.matches("s.lua:3:17: ownership: ", run.stderr, 1, true)
  end)

  it("says what it did not check, and runs the script", function()
    local run = chorlua({ "--check", "s.lua" },
      script('c:locally("Bob", function() if io.read() then helpr() end print("ran") end)'))
    assert.same({ 0, "[Bob] ran\n" }, { run.status, run.stdout })
    assert.matches("^s.lua:3:47: not checked: ", run.stderr)
  end)

  it("runs a clean script without a word, under the same parameters", function()
    local run = chorlua({ "--check", "--set", "reader=Alice", "s.lua" }, WITH_MODULE)
    assert.same({ 0, "[Alice] é\t1\n", "" }, { run.status, run.stdout, run.stderr })
  end)
end)
