local chor = require "chorlua"
local generate = require "spec.support.generate"
local reference = require "spec.support.reference"
local shell = require "spec.support.shell"

--- Order is promised between two roles, not across pairs.
local function by_pair(messages)
  local pairs = {}
  for _, message in ipairs(messages) do
    local key = message.from .. ">" .. message.to
    pairs[key] = pairs[key] or {}
    table.insert(pairs[key], { line = message.line, value = message.value })
  end
  return pairs
end

local function saved(source)
  return shell.folder({ ["case.lua"] = source }) .. "/case.lua"
end

describe("a generated choreography", function()
  local function compare(seeds, options)
    local messages = 0
    for seed = seeds[1], seeds[2] do
      local source = generate(seed).source
      local expected, run = reference(source), chor.simulate(saved(source), options(seed))
      assert.same(expected.results, run.results, source)
      assert.same(expected.output, run.output, source)
      assert.same(by_pair(expected.messages), by_pair(run.messages), source)
      messages = messages + #run.messages
    end
    assert.is_true(messages > 5 * (seeds[2] - seeds[1]), "the generated scripts hardly communicate")
  end

  it("gives the central interpreter's results, output and messages under any schedule", function()
    compare({ 1, 300 }, function(seed) return { seed = seed, codec = seed % 5 == 0 and "json" or "msgpack" } end)
  end)

  it("gives the same as forked processes", function()
    compare({ 301, 330 }, function() return { processes = true } end)
  end)

  it("gives the same as separately started processes", function()
    for seed = 331, 345 do
      local source = generate(seed).source
      local expected, path = reference(source), saved(source)
      local done = shell.run_chorlua({ "--trace", path .. "l", "--trace-values", path })
      local status, output, messages = 0, {}, {}
      for _, role in ipairs(expected.roles) do
        output[role] = ""
        if status == 0 then status = (expected.results[role] or 0) & 0xff end
      end
      for role, line in done.stdout:gmatch("%[(%u)%] (.-\n)") do output[role] = output[role] .. line end
      for line in io.lines(path .. "l") do
        local event = require("cjson").decode(line)
        messages[#messages + 1] = event.to and event or nil
      end
      assert.same({ status, "", expected.output }, { done.status, done.stderr, output }, source)
      assert.same(by_pair(expected.messages), by_pair(messages), source)
    end
  end)
end)
