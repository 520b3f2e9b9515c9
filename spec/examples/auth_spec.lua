local support = require "spec.examples.support"

local tokens = {}

support.both_ways(describe, "auth.lua", function(run_with)
  local function log_in(...) return run_with({ args = { Client = { ... } } }) end

  local function assert_rejected(run)
    assert.printed(run, "Client", "rejected")
    assert.same({ Client = 1, Service = 1, Provider = 1 }, run.results)
    assert.message_count(run, 1, { to = "Service" })
    assert.sent(run, "Provider", "Service", false)
  end

  it("gives the Client and the Service one new token, and nobody the password", function()
    local run = log_in("demo", "open-sesame")
    assert.printed(run, "Client", "authenticated")
    local token = run.results.Client
    assert.matches("^" .. ("%x"):rep(64) .. "$", token)
    assert.result(run, "Service", token)
    assert.is_nil(tokens[token])
    tokens[token] = true

    assert.never_received(run, "Provider", "open-sesame")
    assert.same({ true, token }, support.values(run, "Provider", "Service"))
    assert.is_not.sent(run, "Client", "Service")
  end)

  it("rejects a wrong password and an unknown user alike", function()
    local wrong, unknown = log_in("demo", "open-barley"), log_in("nobody", "open-sesame")
    assert_rejected(wrong)
    assert_rejected(unknown)
    assert.never_received(wrong, "Provider", "open-barley")
    local salt, decoy = support.values(wrong, "Provider", "Client"), support.values(unknown, "Provider", "Client")
    assert.same({ #salt, #salt[1] }, { #decoy, #decoy[1] })
    assert.not_equal(salt[1], decoy[1])
  end)

  it("shows the Service only a rejection when an argument is missing", function()
    assert_rejected(log_in("demo"))
  end)
end)

describe("auth.lua", function()
  it("exits 1 from the shell when it rejects", function()
    local result = support.command({}, "auth.lua", { "demo", "" })
    assert.same({ 1, "[Client] rejected\n", "" }, { result.status, result.stdout, result.stderr })
  end)

  it("accepts only a whole verifier", function()
    local passwords = dofile("examples/auth/passwords.lua")
    local verifier = passwords.verifier("proof")
    assert.is_true(passwords.matches("proof", verifier))
    for _, other in ipairs({ "", verifier:sub(1, -2), verifier:sub(1, -2) .. "-", verifier .. "0" }) do
      assert.is_false(passwords.matches("proof", other))
    end
  end)
end)
