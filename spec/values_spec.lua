local chor = require "chorlua"
local modes = require "spec.support.modes"

local AB, ABC = { "A", "B" }, { "A", "B", "C" }

for _, mode in ipairs(modes.all) do
  describe("a token, " .. mode.name .. ",", function()
    it("lists its census in the order of chor.define, each role once", function()
      local run = mode.run({ "C", "A", "C", "B" }, function(c)
        return c:enclave({ "B", "C", "B" }, function(h) return { c:census(), h:census() } end)
      end)
      assert.same({ { "C", "A", "B" }, { "C", "B" } }, run.results.B)
    end)

    it("can still read inside an enclave, but only what its own census owns", function()
      local run = mode.run(AB, function(c)
        local both, own = c:at(AB, 1), c:at("A", 2)
        return c:locally("A", function() return { both(c), select(2, pcall(own, c)):match(": (%a+):") } end)
      end)
      assert.same({ 1, "ownership" }, run.results.A)
    end)

    it("cannot operate inside an enclave, even one of the same roles", function()
      mode.fails(AB, function(c) c:enclave(AB, function() c:at("A", 1) end) end, "token: the outer token for {A, B}")
    end)

    it("is dead once its body has returned", function()
      local refusal = mode.refuses(AB, "token", function(c)
        local kept
        c:enclave(AB, function(h) kept = h end)
        return c:at(AB, 1)(kept)
      end)
      assert.matches("dead", refusal)
    end)

    it("cannot be left out or faked", function()
      for _, fake in ipairs({ {}, "A", io.stdout, false }) do
        mode.refuses(AB, "token", function(c) return c:at(AB, 1)(fake) end)
      end
      mode.refuses(AB, "token", function(c) return c:at(AB, 1)() end)
      mode.refuses(AB, "token", function(c) return c:at(AB, 1)(c:at(AB, 2)) end)
      assert.matches("with a colon", mode.refuses(AB, "token", function(c) return c.at("A", 1) end))
    end)

    it("is of no use in another run, and neither is a value", function()
      local old_token, old_value
      chor.simulate(chor.define("A", function(c) old_token, old_value = c, c:at("A", 1) end))
      collectgarbage()
      assert.matches("another run", mode.refuses({ "A" }, "token", function(c) return c:at("A", 1)(old_token) end))
      assert.matches("another run", mode.refuses({ "A" }, "token", function(c) return old_value(c) end))
      assert.matches("another run", mode.refuses({ "A" }, "token", function() return old_token:at("A", 1) end))
      assert.error_matches(function() old_value(old_token) end, "token:")
      assert.same({ "A" }, chor.owners(old_value))
    end)
  end)

  describe("a located value, " .. mode.name .. ",", function()
    it("is refused to a census with one role that does not own it, at the owners too", function()
      local refusal = mode.refuses(ABC, "ownership", function(c) return chor.unwrap(c:at(AB, 1), c) end)
      assert.matches("C does not own this value (it is located at A and B)", refusal, 1, true)
    end)

    it("holds nil and false like any other value", function()
      local run = mode.run(AB, function(c)
        local none, no = c:com("B", c:at("A", nil)), c:com("B", c:at("A", false))
        return c:locally("B", function(h) return ("%s %s %d"):format(none(h), no(h), select("#", none(h))) end)
      end)
      assert.equal("nil false 1", run.results.B)
    end)

    it("shows its owners and nothing else, alike at owners and others", function()
      local run = mode.run(ABC, function(c)
        local v, same = c:at(AB, "secret"), c:at(AB, "secret")
        return { tostring(v), chor.owners(v), v == same, getmetatable(v), tostring(c),
          tostring(c:parallel("C", tostring)) }
      end)
      assert.same({ "located @ {A, B}", AB, false, "located value", "token for {A, B, C}", "faceted @ {C}" },
        run.results.A)
      assert.same(run.results.A, run.results.C)
    end)

    it("refuses every other use, with a hint", function()
      for _, use in ipairs({
        function(v) return v.x end, function(v) v.x = 1 end, function(v) return #v end, function(v) return 1 + v end,
        function(v) return -v end, function(v) return v // 2 end, function(v) return v & 1 end,
        function(v) return 1 < v end, function(v) return v <= v end, function(v) return "" .. v end,
        function(v) return pairs(v) end, function(v) return ipairs(v)(v, 0) end,
      }) do
        assert.matches("v(h)", mode.refuses(AB, "ownership", function(c) use(c:at("A", {})) end), 1, true)
      end
    end)
  end)

  describe("a faceted value, " .. mode.name .. ",", function()
    it("gives each role its own facet, by token or by name", function()
      local run = mode.run(ABC, function(c, args)
        local from_b = c:bcast(args.B)
        return c:parallel(function(h, role) return { role, args(h), from_b, chor.owners(args.B) } end)
      end, { args = { A = { 1 }, B = { "x", { true } } } })
      assert.same({ "A", { 1 }, { "x", { true } }, { "B" } }, run.results.A)
      assert.same({ "C", {}, { "x", { true } }, { "B" } }, run.results.C)
    end)

    it("is refused to a census of several, and has no facet for other roles", function()
      mode.refuses(AB, "ownership", function(c) return c:parallel(tostring)(c) end)
      mode.refuses(AB, "census", function(c) return c:parallel("A", tostring).B end)
      mode.refuses(AB, "ownership", function(c) return c:com("A", c:parallel(tostring)) end)
      mode.fails(AB, function(c)
        local f = c:parallel("A", tostring)
        c:locally("B", function(h) return f(h) end)
      end, "ownership: B has no facet")
    end)
  end)
end

describe("simulated roles that share an outer variable", function()
  it("are told so, and never read each other's values", function()
    local shared
    modes.all[1].fails(AB, function(c)
      shared = c:at(AB, 1)
      c:bcast(c:at("B", 2))
      return shared(c)
    end, "token: this value comes from another simulated role")
  end)
end)
