local modes = require "spec.support.modes"
local shell = require "spec.support.shell"

local HEAD = 'local chor = require "chorlua"\n'

for _, mode in ipairs(modes.all) do
  --- Runs app/main.lua from the folder above it, so that `./?.lua` is on the path but not beside the script.
  local function run(files, ...)
    local words = { table.unpack(mode.flags) }
    for _, word in ipairs({ ... }) do words[#words + 1] = word end
    words[#words + 1] = "app/main.lua"
    files["app/main.lua"] = HEAD .. files["app/main.lua"]
    return shell.run_chorlua(words, { cwd = shell.folder(files) })
  end

  local function assert_prints(expected, done)
    assert.same({ 0, expected, "" }, { done.status, done.stdout, done.stderr })
  end

  describe("require, " .. mode.name .. ",", function()
    it("gives each role its own copy of a module, beside the script or elsewhere on the path", function()
      for _, path in ipairs({ "app/count.lua", "count.lua" }) do
        assert_prints("[B] 5\n", run({
          [path] = HEAD .. 'return { n = chor.param("n", 1) }',
          ["app/main.lua"] = [[
            local count = require "count"
            return chor.define({ "A", "B" }, function(c)
              c:com("B", c:locally("A", function() count.n = count.n + 1 end))
              c:locally("B", function() print(count.n) end)
            end)]],
        }, "--set", "n=5"))
      end
    end)

    it("honours package.loaded, for cycles and for reloading", function()
      assert_prints("[B] true\tfalse\ttrue\n", run({
        ["app/hen.lua"] = 'local hen = {}; package.loaded[...] = hen; hen.egg = require "egg"',
        ["app/egg.lua"] = 'return { hen = require "hen" }',
        ["app/main.lua"] = [[
          local hen = require "hen"
          package.loaded.egg = nil
          local egg = require "egg"
          return chor.define({ "A", "B" }, function(c)
            c:locally("B", function() print(hen.egg.hen == hen, hen.egg == egg, package.loaded.string == string) end)
          end)]],
      }))
    end)

    it("lets --set reach a parameter that a module declares only when it is called", function()
      assert_prints("[A] 4\n", run({
        ["app/late.lua"] = HEAD .. 'return function() print(chor.param("m", 1)) end',
        ["app/main.lua"] = 'return chor.define("A", require "late")',
      }, "--set", "m=4"))
    end)

    it("names the user's line, and the folder beside the script, for a missing module", function()
      local done = run({ ["app/main.lua"] = 'require "nosuch"' })
      assert.matches("app/main.lua:2: module 'nosuch' not found:\n.-no file 'app/nosuch.lua'", done.stderr)
    end)
  end)

  describe("a wrong call, " .. mode.name .. ",", function()
    it("is blamed on the user's line and the function that was called", function()
      for text, expected in pairs({
        ["load()"] = "main.lua:2: bad argument #1 to 'load'",
        ["return chor.define({}, print)"] = "main.lua:2: config: chor.define needs at least one role",
        ["local function f()\nreturn chor.case({}) end\nf()"] = "main.lua:3: match:",
        ['return chor.define("A", function() coroutine.wrap(1) end)'] = "to 'coroutine.wrap'",
        ['return chor.define("A", function() math.random(0, -1) end)'] = "random' (interval is empty)",
      }) do
        assert.matches(expected, run({ ["app/main.lua"] = text }).stderr, 1, true)
      end
    end)
  end)
end
