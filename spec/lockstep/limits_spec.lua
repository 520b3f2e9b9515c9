local chor = require "chorlua"
local shell = require "spec.support.shell"
local ways = require "spec.lockstep.ways"

local function sending(value)
  return ways.of("AB", 'local got = c:com("B", c:locally("A", function() ' .. value .. ' end))\n'
    .. 'c:locally("B", function(h) print(type(got(h))) end)')
end

local function nested(depth)
  return sending(("local t = {}; for _ = 2, %d do t = { t } end; return t"):format(depth))
end

describe("the limit on a message's size", function()
  it("lets a message of just that size through, and refuses one byte more", function()
    -- MessagePack puts three bytes before such a string.
    ways.prints(sending('return ("x"):rep(997)'), { B = "string\n" }, { "--max-message", 1000 })
    ways.fails(sending('return ("x"):rep(998)'), "AB",
      { "case.lua:1: limit: the message to B has 1001 bytes, and A allows 1000", "raise --max-message" },
      { "--max-message", 1000 })
  end)

  it("holds for a table, and for what the JSON codec makes of a value", function()
    ways.fails(sending('return { ("x"):rep(600), ("y"):rep(600) }'), "AB", { "case.lua:1: limit: " },
      { "--max-message", 1000 })
    ways.fails(sending('return ("\\xff"):rep(600)'), "AB", { "case.lua:1: limit: " },
      { "--max-message", 1000, "--codec", "json" })
  end)

  it("is enforced by a receiver whose limit is lower than the sender's", function()
    local script, port = shell.script(sending('return ("x"):rep(1024):rep(8 << 10)')), shell.free_ports(2)
    local a = shell.start({ shell.chorlua, "--role", "A", "--port", port, script })
    local b = shell.run_chorlua({ "--role", "B", "--port", port, "--max-message", "1K", script })
    for _, done in ipairs({ a:wait(), b }) do
      assert.equal(1, done.status)
      assert.matches("limit: the message from A has 8388613 bytes, and B allows 1024", done.stderr)
    end
  end)

  it("is 256 MiB unless set, and refuses a small table that unfolds beyond it", function()
    ways.fails(sending("local t = {}; for _ = 1, 100 do t = { t, t } end; return t"), "AB",
      { "case.lua:1: limit: A cannot send to B: a value of more than 268435456 bytes" })
  end)

  it("refuses such a table early, after it has encoded only a little of it", function()
    local script = shell.script([[local Leaf, encoded = {}, 0
      chor.serializable("Leaf", Leaf, function() encoded = encoded + 1 end, print)
      ]] .. ways.of("AB", [[local _ <close> = setmetatable({}, { __close = function() print(encoded) end })
      local t = setmetatable({}, Leaf)
      for _ = 1, 100 do t = { t, t } end
      c:com("B", c:at("A", t))]]))
    ways.run(script, function(done)
      assert.matches("limit: A cannot send to B", done.errors.A)
      -- Some twenty million leaves would fit in the limit.
      assert.is_true(tonumber(done.output.A) < 20000, done.output.A)
    end)
  end)
end)

describe("the limit on nesting", function()
  for _, codec in ipairs({ "msgpack", "json" }) do
    it("is 512 tables with " .. codec, function()
      ways.prints(nested(512), { B = "table\n" }, { "--codec", codec })
      ways.fails(nested(513), "AB", { "case.lua:1: limit: ", "nested more than 512 deep" }, { "--codec", codec })
    end)
  end

  it("is enforced by the decoder too, however deep the bytes go", function()
    local decode = require("chorlua.native.codec").decode
    assert.is_table(decode(("\x91"):rep(511) .. "\x90"))
    for _, depth in ipairs({ 513, 1000000 }) do
      assert.error_matches(function() decode(("\x91"):rep(depth - 1) .. "\x90") end,
        "limit: a value nested more than 512")
    end
  end)
end)

describe("the limit on roles", function()
  local function roles(count)
    local names = {}
    for i = 1, count do names[i] = "R" .. i end
    return names
  end

  it("is 4096", function()
    local run = chor.simulate(chor.define(roles(4096), function(c) return c:com("R4096", c:at("R1", "far")) end))
    assert.same({ R4096 = "far" }, run.results)
    assert.error_matches(function() chor.define(roles(4097), print) end, "limit: 4097 roles are too many")
  end)

  it("gives a name 255 bytes", function()
    local long = ("n"):rep(255)
    local run = chor.simulate(chor.define({ "A", long }, function(c) return c:com(long, c:at("A", 1)) end),
      { processes = true })
    assert.same({ [long] = 1 }, run.results)
    assert.error_matches(function() chor.define({ long .. "n" }, print) end, "limit: the name of role 1 is longer")
  end)

  it("is told apart from the system's limit on open files", function()
    local script = shell.script(('return chor.define({ "%s" }, print)'):format(table.concat(roles(100), '", "')))
    local done = shell.run({ "sh", "-c", 'ulimit -n 64 && exec "$@"', "sh", shell.chorlua, script })
    assert.equal(1, done.status)
    assert.matches("limit: 100 roles need %d+ open files", done.stderr)
  end)
end)
