local shell = require "spec.support.shell"
local traces = require "spec.diagram.traces"
local codec = require "chorlua.native.codec"
local diagram = require "chorlua.diagram"

local HOSTILE = {
  "end", "a;b", "#35;", "%%{init: {}}%%", "<script>x<script>", "a&amp;b", "]]>", "$$x$$", "`x`", "wrap:x",
  "style a:#f;", "a@{x}", "ﬂ°°60¶ß", "%s%d", " lead", "日本語",
}
local CONTROLS = "\0\27[2J\r\n\u{9B}\u{202E}\u{FFFF}"

--- A trace with `name` as a role, a file, a value and an error.
local function trace_with(name)
  return traces.run(name, "B") .. traces.message(1, name, "B", 1, { file = name, value = name })
    .. traces.failure({ role = name, error = name, cause = true })
end

local function draw_events(roles, events, format)
  local pieces = {}
  diagram.draw_events(roles, events, format, function(piece) pieces[#pieces + 1] = piece end)
  return table.concat(pieces)
end

describe("a diagram", function()
  it("takes its format from a file's ending", function()
    assert.same({ "svg", "mermaid", "mermaid", "text" }, { diagram.format_of("a.b/c.SVG"), diagram.format_of("c.mmd"),
      diagram.format_of("c.mermaid"), diagram.format_of("c.txt") })
    local format, problem = diagram.format_of("c.png")
    assert.is_nil(format)
    assert.matches("'c.png'; end it in .svg, .mmd (Mermaid) or .txt", problem, 1, true)
  end)

  it("spells out control characters in every format", function()
    for _, format in ipairs({ "text", "mermaid", "svg" }) do
      local drawn = traces.draw(format, trace_with(CONTROLS)):gsub("#92;", "\\")
      -- The role, the value, the file, the failure's heading and its reason; an SVG also has a title.
      assert.equal(format == "svg" and 6 or 5, select(2, drawn:gsub("\\x00\\x1b%[2J\\r\\n", "")))
      for _, raw in ipairs({ "\0", "\27", "\r", "\u{9B}", "\u{202E}", "\u{FFFF}" }) do
        assert.is_nil(drawn:find(raw, 1, true))
      end
    end
  end)

  it("keeps users' text as text in SVG", function()
    local files, names = {}, {}
    for i, name in ipairs(HOSTILE) do
      files[i .. ".svg"], names[i] = traces.draw("svg", trace_with(name)), i .. ".svg"
    end
    local parsed = shell.run({ "/usr/bin/python3", "-Xutf8", "-c", [[import sys, xml.etree.ElementTree as xml
for name in sys.argv[1:]:
    nodes = [(node.tag.split("}")[1], node.text) for node in xml.parse(name).iter()]
    print(*sorted({tag for tag, _ in nodes}), *(text for tag, text in nodes if tag == "text"), sep="|")]],
      table.unpack(names) }, { cwd = shell.folder(files) })
    local expected = {}
    for i, name in ipairs(HOSTILE) do
      expected[i] = ('path|rect|svg|text|title|@|B|"@"|@:1|@ failed|@\n'):gsub("@", { ["@"] = name })
    end
    assert.equal(table.concat(expected), parsed.stdout .. parsed.stderr)
  end)

  it("keeps users' text as text in Mermaid", function()
    for _, name in ipairs(HOSTILE) do
      local alias, words = traces.draw("mermaid", trace_with(name)):match("r1 as ([^\n]*).-r2: ([^\n]*)")
      for written, meant in pairs({ [alias] = name, [words] = ('"%s" (%s:1)'):format(name, name) }) do
        assert.equal(meant, (written:gsub("#(%d+);", function(code) return utf8.char(code) end)))
        assert.not_matches("[#;%%<>&$`@]", (written:gsub("#%d+;", "")))
        for _, syntax in ipairs({ "^ ", "wrap:", ":%S*#", "ﬂ", "¶" }) do assert.not_matches(syntax, written) end
      end
    end
  end)

  it("lines up wide characters in text, and cuts long names and values", function()
    assert.equal([[
日本          é
  │           │
  ├── "語" ──>│  s.lua:1
  │           │
]], traces.draw("text", traces.message(1, "日本", "é", 1, { value = "語" })))
    for line in traces.draw("text", trace_with(("x"):rep(10000))):gmatch("[^\n]+") do
      assert.is_true(utf8.len(line) < 160)
    end
  end)

  it("tells apart source files that have one name", function()
    local entries = {}
    for i, file in ipairs({ "/p/a/init.lua", "b/init.lua", "/p/main.lua" }) do
      entries[i] = traces.message(i, "A", "B", 1, { file = file })
    end
    assert.matches("%(a/init.lua:1%).*%(b/init.lua:1%).*%(main.lua:1%)", traces.draw("mermaid", table.concat(entries)))
  end)

  it("draws events from memory in their order, and carries on after a failure", function()
    assert.equal([[
A              B
│              │
├──── 3.0 ────>│  line 1
│              X  B failed
│                   boom
│<── 1,024 B ──┤
│              │
]], draw_events({ "A", "B" }, {
      { clock = 9, from = "A", to = "B", line = 1, bytes = 9, payload = codec.encode(3.0) },
      { role = "B", error = "boom", cause = true },
      { clock = 1, from = "B", to = "A", bytes = 1024 },
    }, "text"))
  end)

  it("in the README shows today's bookseller", function()
    local path = shell.folder() .. "/bookseller.svg"
    local result = shell.run_chorlua({ "--diagram", path, "--trace-values", "examples/bookseller.lua", "TAPL" })
    assert.equal(0, result.status, result.stderr)
    assert(shell.read("docs/bookseller.svg") == shell.read(path), "the picture is out of date; run\n"
      .. "build/chorlua --diagram docs/bookseller.svg --trace-values examples/bookseller.lua TAPL")
  end)
end)
