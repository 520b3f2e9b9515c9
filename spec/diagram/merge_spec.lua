local traces = require "spec.diagram.traces"

local run, message, failure, outline = traces.run, traces.message, traces.failure, traces.outline

describe("merging traces", function()
  local header = run("A", "B", "C")
  local one, two, three = message(1, "A", "B", 1), message(2, "B", "C", 2), message(3, "C", "A", 3)

  it("orders messages by clock and then by sender, however the processes' writes were interleaved", function()
    assert.equal("1 2 3", outline(header .. three .. two .. one))
    assert.equal("1 2", outline(header .. message(5, "C", "A", 2) .. message(5, "B", "A", 1)))
  end)

  it("draws once a message that both of its roles recorded, whatever the order of the files", function()
    local a, b, c = header .. one .. three, header .. one .. two, header .. two .. three
    assert.equal("1 2 3", outline(a, b, c))
    assert.equal(traces.draw("svg", a, b, c), traces.draw("svg", c, a, b, a))
    assert.equal("1 3", outline(a))
  end)

  it("takes the roles' files joined into one", function()
    assert.equal("1 2 3", outline(header .. one .. three .. header .. one .. two))
  end)

  it("shows a value that only one of the roles recorded", function()
    local with_value = message(1, "A", "B", 1, { value = "secret" })
    assert.matches('"secret"', traces.draw("text", header .. one, header .. with_value))
  end)

  it("draws an excerpt that lacks the run line", function()
    assert.matches("^ *B +C +A\n", traces.draw("text", two .. three))
  end)

  it("restores the order of a long trace in which each sender's lines stand together", function()
    local roles, entries = { "A", "B", "C" }, { header }
    for turn = 3, 1, -1 do
      for clock = turn, 6000, 3 do entries[#entries + 1] = message(clock, roles[turn], roles[turn % 3 + 1], turn) end
    end
    assert.equal("2,000x( 1 2 3 )", outline(table.concat(entries)))
  end)

  it("draws a failure where it happened, and the roles that it stopped at the end", function()
    local failed = failure({ role = "A", clock = 1, error = "boom", cause = true })
    local stopped = failure({ role = "B", clock = 1, error = "peer", cause = false })
    assert.equal("1 A:failed 2 B:stopped", outline(header .. stopped .. two .. failed .. one))
  end)

  it("draws a killed role's failure after all of its messages", function()
    assert.equal("1 2 B:failed 3", outline(header .. failure({ role = "B", error = "killed", cause = true })
      .. one .. two .. three))
  end)

  it("ends a role once, even if it was reported twice", function()
    assert.equal("1 A:failed", outline(header .. one .. failure({ role = "A", error = "peer", cause = false })
      .. failure({ role = "A", error = "killed", cause = true }):rep(2)))
  end)

  it("says why a role stopped only if the cause is not in the picture", function()
    local stopped = header .. failure({ role = "A", error = "peer: B died", cause = false })
    assert.matches("peer: B died", traces.draw("text", stopped))
    local failed = failure({ role = "B", error = "killed", cause = true })
    assert.not_matches("peer: B died", traces.draw("text", stopped .. failed))
  end)

  it("refuses files from different runs", function()
    assert.matches("t.jsonl:1: config: this run has the roles A and B, but the one in .* has A, B and C",
      select(2, pcall(outline, header, run("A", "B"))))
    assert.matches("t.jsonl:3: config: A sent another message at this clock in .*t.jsonl:2; draw one run at a time",
      select(2, pcall(outline, header .. one, header .. two .. message(1, "A", "C", 1))))
  end)
end)
