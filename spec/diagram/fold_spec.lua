local traces = require "spec.diagram.traces"

local function numbers(text)
  local list = {}
  for word in text:gmatch("%d+") do list[#list + 1] = tonumber(word) end
  return list
end

local function folded(lines) return traces.outline(traces.of_lines(numbers(lines))) end

local function random_lines(count, kinds)
  local lines = {}
  for i = 1, count do lines[i] = math.random(kinds) end
  return lines
end

--- How many messages a Mermaid diagram stands for, if each loop has one count.
local function messages_in(mermaid)
  local total, factors = 0, { 1 }
  for line in mermaid:gsub(",", ""):gmatch(" *([^\n]+)") do
    if line:find("^loop") or line:find("^rect") then
      factors[#factors + 1] = factors[#factors] * tonumber(line:match("^loop (%d+) times") or 1)
    elseif line == "end" then
      factors[#factors] = nil
    elseif line:find("^r%d") then
      total = total + factors[#factors] * tonumber(line:match("×(%d+)") or 1)
    else
      total = total + tonumber(line:match("(%d+) not shown") or 0)
    end
  end
  return total
end

describe("folding", function()
  it("makes a loop of three rounds or more, and keeps what stands around it", function()
    assert.equal("1 2 1 2", folded("1 2 1 2"))
    assert.equal("9 3x( 1 2 ) 1 8", folded("9 1 2 1 2 1 2 1 8"))
    assert.equal("1,000x( 1 )", folded(("1 "):rep(1000)))
    assert.equal("4x( 1 1 2 1 3 )", folded(("1 1 2 1 3 "):rep(4)))
  end)

  it("nests loops, and gives the range of an inner loop whose count varies", function()
    assert.equal("3x( 1 4x( 2 5x( 3 4 ) ) )", folded(("1 " .. ("2 " .. ("3 4 "):rep(5)):rep(4)):rep(3)))
    assert.equal("3x( 1 3-5x( 2 ) )", folded("1 2 2 2  1 2 2 2 2 2  1 2 2 2 2"))
  end)

  it("finds a long round", function()
    local round = {}
    for line = 1, 200 do round[line] = line end
    assert.equal("5x( " .. table.concat(round, " ") .. " )", folded((table.concat(round, " ") .. " "):rep(5)))
  end)

  it("keeps apart messages from one line that go between different roles", function()
    assert.equal("1 1 1", traces.outline(traces.message(1, "A", "B", 1) .. traces.message(2, "A", "C", 1)
      .. traces.message(3, "B", "C", 1)))
  end)

  it("labels a folded arrow with the range of its sizes, or with its first and last value", function()
    local function label(field, values)
      local entries = {}
      for i, value in ipairs(values) do entries[i] = traces.message(i, "A", "B", 1, { [field] = value }) end
      return traces.draw("mermaid", table.concat(entries)):match("r2: (.-) %(")
    end
    assert.equal("2 to 1,500 B", label("bytes", { 7, 1500, 2 }))
    assert.equal("5", label("value", { 5, 5, 5 }))
    assert.equal("5 … 7", label("value", { 5, 6, 7 }))
    assert.equal("5 … 5", label("value", { 5, 6, 5 }))
    assert.equal('"short" etc.', label("value", { "short", "x", ("long"):rep(10) }))
  end)

  it("never drops, adds or reorders a message", function()
    math.randomseed(11)
    local loops = 0
    for _ = 1, 150 do
      local lines = {}
      while #lines < 60 do
        local round = random_lines(math.random(4), 3)
        for _ = 1, math.random(4) do table.move(round, 1, #round, #lines + 1, lines) end
      end
      local outline, changes = traces.outline(traces.of_lines(lines)), 1
      -- A range does not say which round had which count, so it cannot be unfolded.
      if not outline:find("-", 1, true) then
        while changes > 0 do
          outline, changes = outline:gsub("(%d+)x%(([^()]*)%)", function(n, body) return body:rep(n) end)
          loops = loops + changes
        end
        assert.same(lines, numbers(outline))
      end
    end
    assert.is_true(loops > 300)
  end)

  it("keeps the start and the end of a long run that does not repeat, and counts the middle", function()
    math.randomseed(5)
    for _, kinds in ipairs({ 10, 5000 }) do
      local lines = random_lines(8000, kinds)
      lines[1], lines[#lines] = 7001, 7002
      local mermaid = traces.draw("mermaid", traces.of_lines(lines))
      assert.matches("as B\n[^\n]*:7001%)\n.*messages, counted by line.*:7002%)\n$", mermaid)
      assert.is_true(select(2, mermaid:gsub("\n", "")) < 100)
      assert.equal(#lines, messages_in(mermaid))
    end
  end)

  it("keeps a failure in the middle of a long run, with the messages before it", function()
    local lines = {}
    for i = 1, 2000 do lines[i] = i end
    local failure = traces.failure({ role = "B", clock = 1000, error = "", cause = true })
    assert.matches(" 998 999 1000 B:failed 1001 ", traces.outline(traces.of_lines(lines) .. failure))
  end)
end)
