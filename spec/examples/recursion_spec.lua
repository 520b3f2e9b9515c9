local bignum = require "openssl.bignum"
local support = require "spec.examples.support"

support.both_ways(describe, "karatsuba.lua", function(run_with, processes)
  local function multiply(a, b, params) return run_with({ args = { Primary = { a, b } }, params = params }) end

  it("multiplies, with work for both workers", function()
    local run = multiply("15012", "153531")
    assert.printed(run, "Primary", "result: 2304807372")
    assert.sent(run, "Primary", "Worker1", { x = bignum.new(12), y = bignum.new(531) })
    assert.sent(run, "Primary", "Worker2", { x = bignum.new(15), y = bignum.new(153) })
    assert.sent(run, "Worker1", "Primary", bignum.new(12 * 531))
    assert.never_received(run, "Worker1", "15012")
  end)

  it("takes zero, signs and leading zeros", function()
    for _, case in ipairs({ { "0", "-12345", "0" }, { "-0", "7", "0" }, { "+0012", "-34", "-408" },
      { "-99", "-99", "9801" } }) do
      assert.printed(multiply(case[1], case[2]), "Primary", "result: " .. case[3])
    end
  end)

  it("agrees with OpenSSL on integers of any size and sign", function()
    local random = support.random(1)
    local function integer()
      local digits = { random(0, 1) == 0 and "-" or "" }
      for i = 2, 1 + random(1, 1 << random(1, 10)) do digits[i] = random(0, 9) end
      return table.concat(digits)
    end
    for _ = 1, processes and 3 or 20 do
      local a, b = integer(), integer()
      assert.printed(multiply(a, b, { depth = 3 }), "Primary", "result: " .. tostring(bignum.new(a) * bignum.new(b)))
    end
  end)

  it("ends every role with -1 on bad input, of which one bit travels", function()
    for _, words in ipairs({ {}, { "1" }, { "1", "x" }, { "1.5", "2" }, { "+-1", "2" }, { "1", "2", "3" } }) do
      local run = run_with({ args = { Primary = words } })
      assert.same({ Primary = -1, Worker1 = -1, Worker2 = -1 }, run.results)
      assert.matches("^usage: ", run.stderr.Primary)
      assert.same({ false }, support.values(run, "Primary", "Worker1"))
    end
  end)
end)

describe("karatsuba.lua, from the shell,", function()
  it("prints the result", function()
    local result = support.command({}, "karatsuba.lua", { "-15012", "153531" })
    assert.same({ 0, "[Primary] result: -2304807372\n", "" }, { result.status, result.stdout, result.stderr })
  end)

  it("prints a usage line and exits 255 on bad input", function()
    local result = support.command({}, "karatsuba.lua", { "twelve" })
    assert.equal(255, result.status)
    assert.equal("[Primary] usage: karatsuba.lua A B (two decimal integers)\n", result.stderr)
  end)
end)

support.both_ways(describe, "mergesort.lua", function(run_with, processes)
  it("deals a half to each worker, and gets it back sorted", function()
    local run = run_with({ args = { Primary = { "40", "2.5", "-7", "40", "11" } } })
    assert.printed(run, "Primary", "sorted: -7 2.5 11 40 40")
    assert.sent(run, "Primary", "Worker1", { 40, 2.5 })
    assert.sent(run, "Worker1", "Primary", { 2.5, 40 })
    assert.sent(run, "Worker2", "Primary", { -7, 11, 40 })
  end)

  it("agrees with table.sort, from no number upwards", function()
    local random = support.random(2)
    for _, length in ipairs(processes and { 0, 33 } or { 0, 1, 2, 3, 8, 33, 100 }) do
      local numbers = {}
      for i = 1, length do numbers[i] = random(-20, 20) end
      local run = run_with({ args = { Primary = numbers } })
      table.sort(numbers)
      assert.printed(run, "Primary", "sorted: " .. table.concat(numbers, " "))
    end
  end)

  it("ends every role with status 2 when a word is no number", function()
    assert.same({ Primary = 2, Worker1 = 2, Worker2 = 2 }, run_with({ args = { Primary = { "1", "x" } } }).results)
  end)
end)
