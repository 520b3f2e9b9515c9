local piped = require "spec.repl.piped"
local shell = require "spec.support.shell"

local function lines(...) return table.concat({ ... }, "\n") .. "\n" end

describe("an entry in the REPL", function()
  it("shows each message, and then its value with its place, under either codec", function()
    for _, words in ipairs({ {}, { "repl" }, { "repl", "--codec", "json" } }) do
      assert.equal(lines("Alice -> Bob: 42", "42 @ {Bob}", "Bob -> Carol: { 3.0 }", "{ 3.0 } @ {Bob, Carol}"),
        piped({ 'c:com("Bob", c:at("Alice", 42))', 'c:share("Carol", c:at("Bob", { 3.0 }))' }, { words = words }))
    end
  end)

  it("shows plain, faceted and nested values", function()
    assert.equal(lines('1\t"a"\tnil', "faceted @ {A, B}", '  A: "A!"', '  B: "B!"', "(1 @ {B}) @ {A, B}",
      "{ v = false @ {B} }", "{ t = <cycle> }"), piped({
      '1, "a", nil',
      'c:parallel(function(_, role) return role .. "!" end)',
      'c:enclave({ "A", "B" }, function(h) return h:at("B", 1) end)',
      '{ v = c:at("B", false) }',
      "local t = {}; t.t = t; return t",
    }, { words = { "repl", "A", "B" } }))
  end)

  it("spreads a wide table over lines, and cuts a huge one short", function()
    local word = '"' .. ("x"):rep(40) .. '"'
    assert.equal(lines("{", "  a = " .. word .. ",", "  b = " .. word .. ",", "} @ {Bob}"),
      piped({ ('c:at("Bob", { a = %s, b = %s })'):format(word, word) }))
    assert.matches("\n  %.%.%.\n}\n$", piped({ "local t = {}; for i = 1, 1e4 do t[i] = i end; return t" }))
  end)

  it("keeps control characters in values and names as text", function()
    assert.equal(lines([[A\x1b -> B: "\x1b[2J"]], [["\x1b[2J" @ {B}]]),
      piped({ [[c:com("B", c:at("A\27", "\27[2J"))]] }, { words = { "repl", "A\27", "B" } }))
  end)

  it("puts the role before its output, and ends a line that was left open", function()
    assert.equal(lines("[Alice] 1", "[Bob] 1", "[Carol] 1", "[Bob] a", "[Bob] bc", "nil @ {Bob}"),
      piped({ "print(1)", [[c:locally("Bob", function() io.write("a\nb"); io.write("c") end)]] }))
  end)

  it("writes errors to standard error, and all else to standard output", function()
    local done = shell.run_chorlua({}, { stdin = 'error("no")\n1' })
    assert.same({ 0, "1\n", "repl:1: no\n" }, { done.status, done.stdout, done.stderr })
  end)

  it("sends a copy, and calls a class's decoder once a receiver", function()
    assert.matches("\n1 @ {Alice}\t1 @ {Bob}\n$", piped({
      "local Box, decoded = {}, 0",
      'chor.serializable("Box", Box, function(box) return box[1] end, function(n)',
      "  decoded = decoded + 1; return setmetatable({ n }, Box) end)",
      'local box = c:share("Bob", c:at("Alice", setmetatable({ 1 }, Box)))',
      'c:locally("Bob", function(h) box(h)[1] = 2 end)',
      'c:locally("Alice", function(h) return box(h)[1] end), c:locally("Bob", function() return decoded end)',
    }))
  end)

  it("has locals that last, and that closures share as in a script", function()
    assert.equal(lines("1", "6\t6", "7\t100", "120", "nil"), piped({
      "local n = 0",
      "local function count() n = n + 1; return n end",
      "count()",
      "n = 5",
      "count(), n",
      "local n = 100",
      "count(), n",
      "local function factorial(k) return k < 2 and 1 or k * factorial(k - 1) end",
      "factorial(5)",
      "_G.n",
    }))
  end)

  it("keeps a constant constant", function()
    assert.equal(lines("repl:2: attempt to assign to const variable 'k'", "5"),
      piped({ "local k <const> = 5", "k = 6", "k" }))
  end)

  it("gives each role its own locals, globals, libraries and modules", function()
    local cwd = shell.folder({ ["store.lua"] = "return {}" })
    local shown = piped({
      'local own, store = 0, require "store"',
      'c:locally("Bob", function() own, global, table.extra, store.x = 1, 2, 3, 4 end)',
      "{ own, global, table.extra, store.x }",
    }, { cwd = cwd })
    assert.equal(lines("nil @ {Bob}",
      "-- global and own now differ from role to role, so branching on them can diverge",
      "differs from role to role", "  Alice and Carol: { 0 }", "  Bob: { 1, 2, 3, 4 }"), shown)
  end)

  it("can span lines, and still shows its value", function()
    assert.equal(lines("7 @ {Bob}", "3", [["a\nb"]], "{ 1 }", "6"), piped({
      'c:locally("Bob", function() -- a comment', "", "  return 7", "end)",
      "1 +", "2",
      "[[a", "b]]",
      "{", "1 }",
      "local sum = 0", "for i = 1, 3 do", "  sum = sum + i", "end", "--[[ the", "sum ]] sum",
    }))
  end)

  it("is named in errors by its line of input, also in a function from an earlier entry", function()
    assert.equal(lines("repl:3: deep", "repl:7: unexpected symbol near ')'", "repl:8: 'end' expected near <eof>"),
      piped({ "", "local function f()", '  error("deep")', "end", "f()", "if f then", ")", "do" }))
  end)

  it("accepts a byte-order mark and Windows line ends", function()
    assert.equal(lines("3", "Alice, Bob, Carol"), piped({ "\u{FEFF}1 +\r", "2\r", ":roles\r" }))
  end)

  it("leaves the next line to a role that reads", function()
    assert.equal(lines('"one" @ {Bob}', "2", "34 @ {Alice}", "5"), piped({
      'c:locally("Bob", function() return io.read() end)', "one", "2",
      'c:locally("Alice", function() return io.read("n") end)', "34", "5",
    }))
  end)

  it("is answered before the next one is written, and nothing after :quit is read", function()
    local done = shell.run({ "sh", "-c", [[
      mkfifo answers
      { exec 3<answers; echo "6 * 7"; read -r answer <&3; printf '%s + 1\n:quit\nrest\n' "$answer"; cat <&3 >&2; } |
        { "$0"; head -n 1; } >answers]], shell.chorlua }, { cwd = shell.folder() })
    assert.equal("43\nrest\n", done.stderr)
  end)

  it("says that a pasted script has not run", function()
    assert.matches("has not run.*:load", piped({ 'return chor.define("A", print)' }))
  end)
end)

describe("after a failed entry, the roles are in step and have their values:", function()
  local LEAK = 'local leak; c:locally("Alice", function() leak = true end); '
  for _, case in ipairs({
    { "a syntax error", "x = = 1", "unexpected symbol" },
    { "a broken string", 'x = "abc', "unfinished string" },
    { "an error at every role", 'error("all")', "^repl:2: all\n" },
    { "an error that is no string", "error({ code = 1 })", "{ code = 1 }" },
    { "a refusal", "kept(c)", "^repl:2: ownership: " },
    { "an unknown role", 'c:com("Dave", kept)', "^repl:2: census: " },
    { "an effect", "io.read()", "^repl:2: effect: " },
    { "os.exit", 'c:locally("Bob", function() os.exit(3) end)', "effect: os.exit.*:quit" },
    { "a value that cannot travel", 'c:com("Bob", c:at("Alice", print))', "^repl:2: serialize: " },
    { "a failure at one role", 'c:bcast(c:locally("Bob", function() error("one") end))', "one %(at role Bob%)" },
    { "a failure with a message under way",
      'c:locally("Bob", function() error("early") end); c:com("Bob", c:at("Alice", "stale"))', "early" },
    { "a failure while another role spins",
      'c:parallel(function(_, role) while role ~= "Carol" do end; error("last") end)', "last %(at role Carol%)" },
    { "a send that nobody receives", LEAK .. 'if leak then c:com("Bob", kept) end', "repl:2: divergence: " },
    { "roles that wait for each other",
      LEAK .. 'if leak then c:com("Alice", c:at("Bob", 1)) else c:com("Bob", kept) end', "repl:2: divergence: " },
    { "a stack overflow", "local function f() return 1 + f() end; f()", "stack overflow" },
    { "a yield", "coroutine.yield()", "yield" },
    { "hiding the token", "local c = 1", "^repl:2: token: " },
    { "assigning the token", "c = nil", "const variable 'c'" },
    { "a variable that cannot last", "local file <close> = nil", "^repl:2: config: " },
    { "taking the strings' methods", 'getmetatable("").__index = nil', "strings have their methods back" },
    { "a time-out", "while true do end", "^repl:2: timeout: ", { "repl", "--timeout", "2" } },
  }) do
    it(case[1], function()
      local shown = piped({ 'local kept = c:at("Alice", 42)', case[2], "c:bcast(kept)" }, { words = case[4] })
      assert.matches(case[3], shown)
      assert.matches("\nAlice %-> Bob: 42\nAlice %-> Carol: 42\n42\n$", shown)
    end)
  end

  it("what it assigned is undone, however it was reached", function()
    assert.equal(lines("repl:5: late (at role Carol)", "-- the entry is undone at every role",
      "0\t{ 1 }\t{} @ {Bob}\t1\tnil\tnil"), piped({
      'local n, list, held = 0, { 1 }, c:at("Bob", {})',
      "local hidden = 0",
      "function count() hidden = hidden + 1; return hidden end",
      'n, list[2], fresh = 1, 2, 3; local new = count(); c:locally("Bob", function(h) held(h).x = 1 end); c:locally(',
      '  "Carol", function() error("late") end)',
      "n, list, held, count(), fresh, new",
    }))
  end)
end)
