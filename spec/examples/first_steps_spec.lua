local shell = require "spec.support.shell"
local support = require "spec.examples.support"

support.both_ways(describe, "hello.lua", function(run_with)
  it("takes Alice's greeting to Bob in one message", function()
    local run = run_with({ args = { Alice = { "good day" } } })
    assert.printed(run, "Bob", "Alice says good day")
    assert.printed(run, "Alice", "")
    assert.message_count(run, 1)
  end)
end)

support.both_ways(describe, "access.lua", function(run_with, processes)
  it("lets Bob read his value in an enclave, with no message", function()
    local run = run_with()
    assert.printed(run, "Bob", "hello")
    assert.printed(run, "Alice", "")
    assert.message_count(run, 0)
  end)

  it("refuses the read where Alice is in the census", function()
    local run = assert.refused("examples/access.lua", "ownership",
      { params = { peek = true }, processes = processes, saying = "Alice" })
    assert.printed(run, "Bob", "")
  end)
end)

support.both_ways(describe, "sums.lua", function(run_with)
  for shape, description in pairs({ list = "my list has 100000 items", matrix = "my matrix has 300 rows" }) do
    it("sends Emil only the tag of a " .. shape, function()
      local run = run_with({ args = { Frida = { shape } } })
      assert.printed(run, "Frida", description)
      assert.printed(run, "Emil", "Frida has a " .. shape)
      assert.message_count(run, 1)
      assert.sent(run, "Frida", "Emil", shape)
      assert.is_true(run.messages[1].bytes < 16)
    end)
  end

  it("ends both roles with status 2 for any other shape", function()
    local run = run_with({ args = { Frida = { "tree" } } })
    assert.same({ Frida = 2, Emil = 2 }, run.results)
  end)
end)

support.both_ways(describe, "diffie_hellman.lua", function(run_with)
  it("delivers a text of which the wire shows nothing, under a new key each time", function()
    local options = { args = { Alice = { "attack at dawn" } } }
    local run, again = run_with(options), run_with(options)
    assert.printed(run, "Bob", "decrypted: attack at dawn")
    assert.never_received(run, "Bob", "attack")
    assert.message_count(run, 3)
    assert.never_received(again, "Bob", support.values(run, "Alice", "Bob")[1])
    assert.never_received(again, "Alice", support.values(run, "Bob", "Alice")[1])
  end)
end)

describe("the examples' cryptography", function()
  local bignum = require "openssl.bignum"
  local group, box = dofile("examples/crypto/group.lua"), dofile("examples/crypto/box.lua")

  it("uses the group that OpenSSL knows as ffdhe3072", function()
    local listing = shell.run({ "sh", "-c",
      "openssl genpkey -genparam -algorithm DH -pkeyopt group:ffdhe3072 | openssl asn1parse" }).stdout
    local prime = bignum.new("0x" .. listing:match("INTEGER%s*:(%x+)"))
    assert.equal(tostring((prime + 1) // 2), tostring(bignum.fromBinary(group.inverse(group.generator))))
  end)

  it("refuses a public value that would fix the key", function()
    for _, element in ipairs({ "", "\1", ("\255"):rep(384) }) do
      assert.error_matches(function() group.power(element, group.random_exponent()) end, "not a usable group element")
    end
  end)

  it("opens a box only with its key, and unchanged", function()
    local key = ("k"):rep(32)
    assert.equal("", box.open(key, box.seal(key, "")))
    local sealed = box.seal(key, "text")
    assert.equal("text", box.open(key, sealed))
    assert.error_matches(function() box.open(("x"):rep(32), sealed) end, "another key")
    sealed.ciphertext = sealed.ciphertext .. "!"
    assert.error_matches(function() box.open(key, sealed) end, "was changed")
  end)
end)

describe("examples/README.md", function()
  it("gives a command for every choreography", function()
    local readme, count = shell.read("examples/README.md"), 0
    for name in require("lfs").dir("examples") do
      if name:find("%.lua$") and shell.read("examples/" .. name):find("\nreturn chor.define") then
        count = count + 1
        assert.matches("\n%$ [^\n]*examples/" .. name, readme)
      end
    end
    assert.is_true(count > 0)
  end)
end)
