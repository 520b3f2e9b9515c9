local cases = require "spec.check.support.cases"
local clean, faulty = cases.clean, cases.faulty

describe("checking after a test of several parts", function()
  clean("drops the alternatives that the test excluded", [[
    c:match(c:locally("A", function()
      local n, size = io.read("n") or 0, "none"
      if n > 4 then size = "big" elseif n > 2 then size = "middle" elseif n > 0 then size = "small" end
      if size == "big" or size == "small" then return chor.case(size) end
      return chor.case("skip")
    end), { big = print, small = print, skip = print })]])

  clean("drops the branches that the test excluded", [[
    local p, q = ask(c) == 1, ask(c) == 1
    if p and q then return end
    if p then if q then print(a(c)) end end]])

  faulty("keeps the alternatives that the test let through", [[
    c:match(c:locally("A", function() -- match!
      local n, size = io.read("n") or 0, "none"
      if n > 4 then size = "big" elseif n > 2 then size = "middle" elseif n > 0 then size = "small" end
      if size == "big" or size == "small" then return chor.case(size) end
      return chor.case("skip")
    end), { big = print, skip = print })]])
end)

describe("checking tags that the script has filtered", function()
  clean("needs no arm for a default that is not let through", [[
    c:match(c:locally("A", function()
      local n = io.read("n") or 0
      if n == 1 or n == 2 then return chor.case(n) end
      return chor.case("other")
    end), { print, print, other = print })]])

  clean("needs none where a further test, which is not understood, follows", [[
    c:match(c:locally("A", function()
      local n = io.read("n") or 0
      if n == 1 or n == 2 or n == 3 then
        if n % 2 == 1 then return chor.case(n) end
      end
      return chor.case("other")
    end), { [1] = print, [3] = print, other = print })]])

  clean("needs none for what a loop skips", [[
    c:match(c:locally("A", function()
      local sort = "blank"
      while sort == "blank" or sort == "remark" do
        local n = io.read("n")
        sort = not n and "eof" or n == 0 and "blank" or n == 1 and "remark" or "data"
      end
      return chor.case(sort)
    end), { data = print, eof = print })]])

  faulty("finds a word that comparisons let through", [[
    c:match(c:locally("A", function() -- match!
      local word = io.read()
      if word ~= "yes" and word ~= "no" then word = "other" end
      return chor.case(word)
    end), { yes = print, other = print })]])

  faulty("finds a word that a table lets through", [[
    local commands = { add = true, sub = true, mul = true }
    c:match(c:locally("A", function() -- match!
      local word = io.read()
      return commands[word] and chor.case(word) or chor.case("bad")
    end), { add = print, sub = print, bad = print })]])

  faulty("finds a bare tag on one branch", [[
    c:match(c:locally("A", function() -- match!
      if io.read() then return "go" end
      return chor.case("stop")
    end), { go = print, stop = print })]])
end)

describe("checking the nil that c:some gives", function()
  faulty("finds it sent", [[
    c:com("B", c:some(c:locally("A", function() return io.read() end))) -- ownership!]])

  faulty("finds it read", [[
    local prices = { tea = 3 }
    local price = c:some(c:locally("A", function() return prices[io.read() or ""] end))
    c:locally("A", function(h) print(price(h)) end) -- ownership!]])

  clean("allows every way of ruling it out", [[
    local function number() return c:locally("A", function() return io.read("n") end) end
    c:com("B", c:some(number()) or a)
    local first = number()
    if c:bcast(c:locally("A", function(h) return first(h) ~= nil end)) then c:com("B", c:some(first)) end
    local got, count = {}, 0
    for i = 1, 2 do
      got[i] = c:some(number())
      if got[i] then count = count + 1 end
    end
    if count == 2 then c:com("B", got[1]); c:com("C", got[2]) end]])

  clean("allows fetching what was just stored", [[
    local store, key = c:locally("B", function() return {} end), ask(c)
    c:locally("B", function(h) store(h)[key] = 1 end)
    c:com("A", c:some(c:locally("B", function(h) return store(h)[key] end)))]])
end)

describe("checking what depends on an earlier choice", function()
  faulty("finds the one arm whose result has other owners", [[
    local reply = c:match(c:locally("A", function() return chor.case(io.read() and "hit" or "miss") end),
      { hit = function() return a end, miss = function() return b end })
    c:locally("A", function(h) print(reply(h)) end) -- ownership!]])

  clean("lets the same choice decide who reads that result", [[
    local tag = ask(c) == 1 and "hit" or "miss"
    local reply = c:match(c:at("A", chor.case(tag)), { hit = function() return a end, miss = function() return b end })
    c:locally(tag == "hit" and "A" or "B", function(h) print(reply(h)) end)]])

  faulty("finds a command that takes a value from the next one", [[
    while true do
      local word = c:bcast(c:locally("A", function() return io.read() end))
      if not word then break end
      if word == "show" then c:locally("A", function(h) print(a(h)) end) end -- ownership!
      if word == "give" then a = c:com("B", a) end
    end]])

  clean("knows that one of less, equal and greater holds", [[
    c:match(c:locally("A", function()
      local guess, secret, verdict = math.random(100), math.random(100), "unset"
      if guess < secret then verdict = "low" end
      if guess > secret then verdict = "high" end
      if guess == secret then verdict = "hit" end
      return chor.case(verdict)
    end), { low = print, high = print, hit = print })]])
end)
