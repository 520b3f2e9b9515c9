local chor = require "chorlua"
local modes = require "spec.support.modes"

local AB, ABC = { "A", "B" }, { "A", "B", "C" }
local arrows = modes.arrows

local function lower(_, role) return role:lower() end

for _, mode in ipairs(modes.all) do
  describe("the primitive operations, " .. mode.name .. ":", function()
    it("share sends only to roles that lack the value, from its first owner in the census", function()
      local run = mode.run({ "A", "B", "C", "D" }, function(c)
        local v = c:at({ "C", "B", "A" }, 7)
        return c:enclave({ "B", "C", "D" }, function(h) return chor.owners(h:share({ "C", "D", "D" }, v)) end)
      end)
      assert.equal("B>D", arrows(run))
      assert.same({ "A", "B", "C", "D" }, run.results.D)
    end)

    it("com leaves the value at the receivers alone", function()
      local run = mode.run(ABC, function(c) return c:com({ "B", "C" }, c:at(AB, 7)) end)
      assert.same({ { B = 7, C = 7 }, "A>C" }, { run.results, arrows(run) })
    end)

    it("a receiver gets a copy", function()
      local run = mode.run(AB, function(c)
        local v = c:share("B", c:locally("A", function() return { n = 1 } end))
        c:locally("B", function(h) v(h).n = 2 end)
        return c:parallel(function(h) return v(h).n end)
      end)
      assert.same({ A = 1, B = 2 }, run.results)
      assert.same({ n = 1 }, run.messages[1].value)
    end)

    it("run gives plain results in a census of one, and is refused in a larger one", function()
      local run = mode.run(AB, function(c)
        return c:enclave("B", function(h) return { h:run(function(same) return same == h, 2 end) } end)
      end)
      assert.same({ B = { true, 2 } }, run.results)
      mode.refuses(AB, "census", function(c) c:run(print) end)
      mode.refuses(AB, "census", function(c) c:locally(AB, print) end)
    end)

    it("an unknown role, one outside the census, or a value with no owner in it is refused", function()
      assert.matches("the roles are A and B", mode.refuses(AB, "census", function(c) c:at("a", 1) end))
      for _, roles in ipairs({ 1, { 1 }, { A = true }, { "A", {} } }) do
        mode.refuses(AB, "census", function(c) c:enclave(roles, print) end)
      end
      mode.fails(ABC, function(c) c:enclave(AB, function(h) h:com("C", h:at("A", 1)) end) end, "census: C is not in")
      mode.fails(ABC, function(c)
        local v = c:at("C", 1)
        c:enclave(AB, function(h) h:bcast(v) end)
      end, "census: no role in the census {A, B} owns")
    end)

    it("a plain value or a missing body is refused at every role alike", function()
      mode.refuses(AB, "ownership", function(c) c:com("B", 1) end)
      mode.refuses(AB, "ownership", function(c) c:bcast() end)
      mode.refuses(AB, "config", function(c) c:locally("A") end)
      mode.refuses(AB, "config", function(c) c:parallel() end)
      mode.refuses(AB, "config", function(c) c:fanout(AB, 3) end)
    end)

    it("an error names the user's line, even after a tail call", function()
      local line = debug.getinfo(1, "l").currentline + 1
      local function send(c) return c:gather("Nobody", c:parallel(lower)) end
      assert.matches(":" .. line .. ": census", mode.refuses(AB, "census", function(c) return send(c) end))
    end)

    it("recursion goes 10,000 deep through each operation that takes a body", function()
      for _, step in ipairs({
        function(c, go) return c:enclave(AB, go)(c) end,
        function(c, go) return c:match(c:at(AB, chor.case("on")), { on = go }) end,
        function(c, go) return c:fanin("A", AB, function(same) return same:at(AB, go(same)) end)(c).A end,
        function(c, go) return select(2, assert(pcall(c.enclave, c, AB, go)))(c) end,
      }) do
        local function descend(c, depth)
          if depth == 0 then return c:bcast(c:at("B", 0)) end
          return 1 + step(c, function(inner) return descend(inner, depth - 1) end)
        end
        assert.same({ A = 10000, B = 10000 }, mode.run(AB, function(c) return descend(c, 10000) end).results)
      end
    end)

    it("endless recursion is an error, not a crash", function()
      local function forever(c) c:enclave(AB, forever) end
      mode.fails(AB, forever, "stack overflow")
    end)
  end)

  describe("the derived operations, " .. mode.name .. ":", function()
    it("narrow forgets owners, and cannot add one", function()
      local run = mode.run(ABC, function(c) return c:narrow("B", c:at(AB, 1)) end)
      assert.same({ { B = 1 }, "" }, { run.results, arrows(run) })
      mode.refuses(ABC, "ownership", function(c) c:narrow({ "B", "C" }, c:at(AB, 1)) end)
    end)

    it("flatten needs roles that own both layers", function()
      local function nested(c) return c:enclave(AB, function(h) return h:at("B", 5) end) end
      assert.same({ B = 5 }, mode.run(ABC, function(c) return c:flatten("B", nested(c)) end).results)
      mode.refuses(ABC, "ownership", function(c) c:flatten("C", nested(c)) end)
      mode.fails(ABC, function(c) c:flatten("A", nested(c)) end, "ownership:", "located at B")
      mode.fails(ABC, function(c) c:flatten("A", c:at("A", 1)) end, "ownership:", "a plain number")
      mode.refuses(ABC, "ownership", function(c) c:flatten(ABC, c:at(ABC, c:at("A", 5))) end)
    end)

    it("match sends only the tag, to roles that lack it, and returns what the arm does", function()
      local run = mode.run(ABC, function(c)
        return { c:match(c:at(AB, chor.case(false, print)), { [false] = function(_, payload)
          return chor.owners(payload), 2
        end }) }
      end)
      assert.same({ AB, 2 }, run.results.C)
      assert.same({ "A>C", false }, { arrows(run), run.messages[1].value })
    end)

    it("match refuses a missing arm, or a value that is no case, at every role", function()
      assert.matches("'pear' %(the arms are: apple%)", mode.refuses(AB, "match", function(c)
        c:match(c:at("A", chor.case("pear")), { apple = print })
      end))
      mode.refuses(AB, "match", function(c) c:match(c:at("A", { tag = "apple" }), { apple = print }) end)
    end)

    it("some sends one bit, and tells false from nil", function()
      local run = mode.run(AB, function(c)
        return { c:some(c:at("A", nil)) == nil, chor.owners(c:some(c:at("A", false))) }
      end)
      assert.same({ true, { "A" } }, run.results.B)
      assert.same({ false, true }, { run.messages[1].value, run.messages[2].value })
    end)

    it("scatter sends each role its own entry alone, and nothing to an owner", function()
      local run = mode.run({ "A", "B", "C", "D" }, function(c)
        return c:scatter(c:at(AB, { A = 1, B = 2, C = 3, E = print }))
      end)
      assert.same({ { A = 1, B = 2, C = 3 }, "A>C A>D" }, { run.results, arrows(run) })
      assert.same({ 3 }, { run.messages[1].value, run.messages[2].value })
      mode.fails(AB, function(c) c:scatter(c:at("A", 1)) end, "a table keyed by role")
      mode.fails(AB, function(c) c:scatter(c:at("A", { 1, 2 })) end, "a table keyed by role, not a list")
    end)

    it("gather and allgather send each facet once to each other receiver", function()
      local run = mode.run(ABC, function(c) return c:gather(AB, c:parallel({ "B", "C" }, lower)) end)
      assert.same({ A = { B = "b", C = "c" }, B = { B = "b", C = "c" } }, run.results)
      assert.equal("B>A C>A C>B", arrows(run))
      run = mode.run(ABC, function(c) return c:allgather(c:parallel(AB, lower)) end)
      assert.same({ { A = "a", B = "b" }, "A>B A>C B>A B>C" }, { run.results.C, arrows(run) })
    end)

    it("fanout and fanin run a choreography for each role, and check where its result is", function()
      local run = mode.run(ABC, function(c)
        local parts = c:fanout({ "C", "B" }, function(same, role) return same:com(role, same:at("A", role .. "!")) end)
        return c:fanin({ "B", "C" }, "A", function(same, role) return same:com("A", parts[role]) end)
      end)
      assert.same({ { A = { B = "B!", C = "C!" } }, "A>B A>C B>A C>A" }, { run.results, arrows(run) })
      mode.refuses(AB, "ownership", function(c) c:fanout(AB, function() return c:at("A", 1) end) end)
      mode.refuses(AB, "ownership", function(c) c:fanin(AB, "A", function(_, role) return c:at(role, 1) end) end)
    end)

    it("all of them work with no roles", function()
      local run = mode.run(AB, function(c)
        local v, none = c:at("A", {}), c:parallel({}, error)
        local results = { c:enclave({}, error), c:com({}, v), c:at({}, 1), c:narrow({}, v), c:flatten({}, v), none,
          c:scatter({}, v), c:gather({}, c:parallel(lower)), c:fanout({}, error) }
        for i, result in ipairs(results) do results[i] = #chor.owners(result) end
        return { table.concat(results), c:allgather(none), c:gather(AB, none)(c), c:fanin({}, AB, error)(c) }
      end)
      assert.same({ { "000000000", {}, {}, {} }, "" }, { run.results.B, arrows(run) })
    end)

    it("inside an enclave they involve no role outside it", function()
      local run = mode.run(ABC, function(c)
        local parts, case = c:at(AB, { B = 1, C = 2 }), c:at(AB, chor.case("x", 3))
        return c:enclave({ "B", "C" }, function(h)
          return h:match(case, { x = function(_, payload)
            return { h:allgather(h:scatter(parts)), h:bcast(h:some(payload)) }
          end })
        end)
      end)
      assert.same({ { B = 1, C = 2 }, 3 }, run.results.C)
      assert.not_matches("A", arrows(run))
    end)
  end)
end
