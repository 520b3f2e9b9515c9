--- Replays the transcripts of docs/repl.md, as one session.
local piped = require "spec.repl.piped"
local shell = require "spec.support.shell"
local terminal = require "spec.repl.terminal"

local transcript, typed, answers = "", {}, {}
for block in shell.read("docs/repl.md"):gmatch("\n```text\n(.-\n)```") do transcript = transcript .. block end
for line in transcript:match("repl:1> .*"):gmatch("([^\n]*)\n") do
  local entered = line:match("^repl:%d+> (.*)") or line:match("^ +%.%.%.> (.*)")
  table.insert(entered and typed or answers, entered or line)
end

describe("the transcript in docs/repl.md", function()
  it("is what a terminal shows", function()
    local repl <close> = terminal.open()
    local shown = repl.banner
    for _, line in ipairs(typed) do
      repl:type(line .. "\r")
      shown = shown .. repl:prompt()
    end
    assert.equal(transcript, (shown:gsub("repl:%d+> $", "")))
  end)

  it("is what a pipe gets, but for the banner and the prompts", function()
    assert.equal(table.concat(answers, "\n") .. "\n", piped(typed))
  end)
end)
