local chor = require "chorlua"
local modes = require "spec.support.modes"
local shell = require "spec.support.shell"

local AB = { "A", "B" }

for _, mode in ipairs(modes.all) do
  local processes = mode.flags[1] == nil

  describe("chor.simulate, " .. mode.name .. ",", function()
    it("returns the result as each role sees it", function()
      assert.same({ A = 1, B = 1 }, mode.run(AB, function() return 1 end).results)
      assert.same({ B = false }, mode.run(AB, function(c) return c:at("B", false) end).results)
      assert.same({ A = "A", B = "B" }, mode.run(AB,
        function(c) return c:parallel(function(_, role) return role end) end).results)
    end)

    it("gives each role its own standard input and output", function()
      local run = mode.run(AB, function(c)
        c:parallel(function()
          print(io.read("n", "l"))
          io.write(io.stdin:read(2), 1.5, "|"):write("x")
          for line in io.lines() do io.stdout:write("<", line, ">") end
          io.stderr:write("done")
        end)
      end, { stdin = { A = "12 a\nbcd\ne", B = { "3", "four" } } })
      assert.same({ A = "12\t a\nbc1.5|x<d><e>", B = "3\t\nfo1.5|x<ur>" }, run.output)
      assert.same({ A = "done", B = "done" }, run.stderr)
    end)

    it("lists the script's messages, with their lines", function()
      local line = debug.getinfo(1, "l").currentline + 1
      local message = mode.run(AB, function(c) c:com("A", c:at("B", "hi")) end).messages[1]
      assert.same({ from = "B", to = "A", value = "hi", file = "spec/simulate_spec.lua", line = line, bytes = 3 },
        message)
    end)

    it("loads a script, its globals and the modules beside it afresh for each role", function()
      local folder = shell.folder({
        ["lib/counter.lua"] = "local n = 0; return function() n = n + 1; LAST = n; return n end",
        ["main.lua"] = [[
          local count = require "lib.counter"
          return require("chorlua").define({ "A", "B" }, function(c)
            c:locally("A", function() count(); count(); load("SEEN = true")() end)
            c:bcast(c:at("A", 1))
            return c:parallel(function() return { LAST or 0, count(), SEEN or false } end)
          end)]],
      })
      local run = chor.simulate(folder .. "/main.lua", { processes = processes })
      assert.same({ A = { 2, 3, true }, B = { 0, 1, false } }, run.results)
      assert.same({}, { rawget(_G, "LAST"), package.loaded["lib.counter"] })
    end)

    it("gives each role its own random numbers", function()
      local run = mode.run(AB, function(c)
        local unseeded = c:parallel(function() return math.random(0) end)
        c:parallel(function() math.randomseed(7) end)
        c:allgather(unseeded)
        return c:parallel(function(h) return { unseeded(h), math.random(0) } end)
      end)
      assert.not_equal(run.results.A[1], run.results.B[1])
      assert.equal(run.results.A[2], run.results.B[2])
    end)

    it("says which role failed, where and why, at every role", function()
      local line = debug.getinfo(1, "l").currentline + 2
      local function body(c)
        c:bcast(c:locally("B", function() error({ code = 7 }) end))
      end
      local where = "spec/simulate_spec.lua:" .. line .. ": "
      local why = where .. "{ code = 7 }"
      assert.same({ A = where .. "peer: B failed: " .. why, B = why .. " (at role B)" },
        mode.run(AB, body, { allow_failure = true }).errors)
      assert.same({ false, where .. "{ code = 7 } (at role B)" }, { pcall(mode.run, AB, body) })
    end)

    it("closes the to-be-closed variables of a role that had to stop", function()
      local run = mode.run(AB, function(c)
        local _ <close> = setmetatable({}, { __close = function() print("closed") end })
        c:bcast(c:locally("B", error))
      end, { allow_failure = true })
      assert.same({ A = "closed\n", B = "closed\n" }, run.output)
    end)
  end)
end

describe("chor.param", function()
  local path = shell.script([[
    local values = { chor.param("n", 1), chor.param("x", 0.5), chor.param("on", true), chor.param("s", "a") }
    return chor.define("A", function() return ("%s %s %s %s"):format(table.unpack(values)) end)]])

  it("has the type of its default", function()
    assert.equal("1 0.5 true a", chor.simulate(path).results.A)
    assert.equal("7 2.0 false 10", chor.simulate(path,
      { params = { n = "7", x = "2", on = "false", s = "10" } }).results.A)
    assert.equal("2 3.0 false a", chor.simulate(chor.load(path, { n = 2.0, x = 1 }),
      { params = { x = 3, on = false } }).results.A)
  end)

  it("refuses a value of another type, and an unknown name", function()
    assert.error_matches(function() chor.load(path, { n = "1.5" }) end, "config: the parameter n takes an integer")
    assert.error_matches(function() chor.load(path, { on = "maybe" }) end, "config: .* true or false")
    assert.error_matches(function() chor.load(path, { m = 1 }) end, "config: .* the parameters are n, on, s and x")
  end)

  it("can be read inside a choreography too", function()
    local late = chor.define(AB, function() return chor.param("n", 1) end)
    assert.same({ A = 5, B = 5 }, chor.simulate(late, { params = { n = 5 } }).results)
    assert.error_matches(function() chor.simulate(late, { params = { m = 5 } }) end,
      "config: there is no parameter 'm'")
  end)
end)

describe("a simulation", function()
  it("refuses wrong options, with the choices", function()
    local empty = chor.define(AB, function() end)
    for expected, options in pairs({
      ["did you mean seed"] = { sede = 1 }, ["msgpack or json"] = { codec = "xml" },
      ["the roles are A and B"] = { args = { C = {} } },
      ["takes an integer"] = { seed = "x" }, ["with N from 1"] = { crash = { role = "A", at = 0 } },
    }) do
      assert.matches("simulate_spec.lua:%d+: config: .*" .. expected, select(2, pcall(chor.simulate, empty, options)))
    end
    assert.error_matches(function() chor.simulate(print) end, "config: expected a choreography")
    assert.error_matches(function() chor.define({}, print) end, "config:")
  end)

  it("follows the same schedule for the same seed, and others for others", function()
    local function schedule(seed)
      local order = {}
      chor.simulate(chor.define({ "A", "B", "C" }, function(c)
        for _ = 1, 5 do c:allgather(c:parallel(function(_, role) order[#order + 1] = role end)) end
      end), { seed = seed })
      return table.concat(order)
    end
    assert.equal(schedule(1), schedule(1))
    assert.not_equal(schedule(1), schedule(2))
  end)

  it("can run inside another", function()
    local inner = chor.define(AB, function(c) return c:bcast(c:at("A", 4)) end)
    local run = modes.all[1].run(AB, function(c)
      return c:bcast(c:locally("B", function() return chor.simulate(inner).results.B + 1 end))
    end)
    assert.same({ A = 5, B = 5 }, run.results)
  end)

  it("passes a value round a ring of 1,024 roles", function()
    local roles = {}
    for i = 1, 1024 do roles[i] = "R" .. i end
    local run = modes.all[1].run(roles, function(c)
      local v = c:at("R1", 0)
      for i = 1, #roles do
        local role = roles[i % #roles + 1]
        local got = c:com(role, v)
        v = c:locally(role, function(h) return got(h) + 1 end)
      end
      return v
    end)
    assert.same({ { R1 = 1024 }, 1024 }, { run.results, #run.messages })
  end)
end)
