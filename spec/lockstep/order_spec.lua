local chor = require "chorlua"
local shell = require "spec.support.shell"
local ways = require "spec.lockstep.ways"

local function all_print(body, line)
  ways.prints(ways.of("ABC", body), { A = line .. "\n", B = line .. "\n", C = line .. "\n" })
end

local MIXED = [[local t, seen = { "x", "y", [-1] = 0, [1.5] = 0, [100] = 0, [true] = 0, [false] = 0 }, {}
  for _, key in ipairs({ "pear", "Zoo", "", "app", "apple", "b", "é", "10", "9" }) do t[key] = 0 end ]]
local MIXED_ORDER = "-1,1,1.5,2,100,,10,9,Zoo,app,apple,b,pear,é,false,true"

describe("a walk over a table in a census of several", function()
  for _, walk in ipairs({ "pairs(t)", "next, t" }) do
    it(("by `%s` takes numbers, then strings by their bytes, then booleans"):format(walk), function()
      all_print(MIXED .. "for key in " .. walk .. [[ do seen[#seen + 1] = tostring(key) end
        print(table.concat(seen, ","))]], MIXED_ORDER)
    end)

    it(("by `%s` may clear and change fields as it goes"):format(walk), function()
      all_print([[local t, seen = { a = 1, b = 2, c = 3, d = 4 }, ""
        for key, value in ]] .. walk .. [[ do seen, t[key], t.c, t.d = seen .. key .. value, nil, nil, t.d and 9 end
        print(seen, next(t))]], "a1b2d9\tnil")
    end)

    it(("by `%s` may nest over the same table, and send in its body"):format(walk), function()
      all_print(([[local t, seen = { b = 1, a = 1 }, ""
        for outer in WALK do for inner in WALK do seen = seen .. c:bcast(c:at("B", outer .. inner)) .. " " end end
        print(seen)]]):gsub("WALK", walk), "aa ab ba bb ")
    end)

    it(("by `%s` gets through a large table, as it could not in quadratic time"):format(walk), function()
      ways.prints(ways.of("AB", [[local t, count, last = {}, 0, ""
        for i = 1, 50000 do t["key" .. i] = i end
        for key in ]] .. walk .. [[ do assert(key > last); count, last = count + 1, key end
        print(count)]]), { A = "50000\n", B = "50000\n" })
    end)

    it(("by `%s` refuses keys that have no order"):format(walk), function()
      for kind, key in pairs({ ["function"] = "print", table = "{}" }) do
        ways.fails(ways.of("AB", ("local t = { a = 1, [%s] = 2 }\nfor _ in %s do end"):format(key, walk)), "AB",
          { ("case.lua:2: effect: this table has a %s as a key"):format(kind), "walk it inside c:locally" })
      end
    end)
  end

  it("sees the keys that were added since the last walk", function()
    all_print([[local t, seen = { b = 1, d = 1 }, ""
      for key in next, t do seen = seen .. key; if key == "d" then break end end
      t.a, t.c = 1, 1
      for key in next, t do seen = seen .. key end
      print(seen)]], "bdabcd")
  end)

  it("can use the function that pairs returned again, and for other tables", function()
    all_print([[local t, seen = { b = 1, a = 1 }, ""
      local step = pairs(t)
      for _, walked in ipairs({ t, t, { d = 1, c = 1 } }) do for key in step, walked do seen = seen .. key end end
      print(seen)]], "ababcd")
  end)

  it("honours __pairs", function()
    all_print([[local proxy, seen = setmetatable({}, { __pairs = function() return next, { b = 1, a = 1 } end }), ""
      for key in pairs(proxy) do seen = seen .. key end
      print(seen)]], "ab")
  end)

  it("is ordered in a module that saved pairs, and while the script loads", function()
    local folder = shell.folder({
      ["keys.lua"] = [[local pairs = pairs
        return function(t) local all = ""; for key in pairs(t) do all = all .. key end; return all end]],
      ["case.lua"] = [[local chor, keys = require "chorlua", require "keys"
        local t = { h = 1, g = 1, f = 1, e = 1, d = 1, c = 1, b = 1, a = 1 }
        local early = keys(t) ]] .. ways.of("AB", "print(early, keys(t))"),
    })
    ways.prints(folder .. "/case.lua", { A = "abcdefgh\tabcdefgh\n", B = "abcdefgh\tabcdefgh\n" })
  end)

  it("is ordered under chor.simulate and chor.run, and so is a sort with ties", function()
    local script = shell.script(ways.of("AB", MIXED .. [[for key in pairs(t) do seen[#seen + 1] = tostring(key) end
      table.sort(seen, function() return false end)
      print(table.concat(seen, ","))]]))
    local port, jobs, line = shell.free_ports(2), {}, MIXED_ORDER .. "\n"
    assert.same({ A = line, B = line }, chor.simulate(script).output)
    for i, role in ipairs({ "A", "B" }) do
      local host = shell.script(("chor.run(%q, { role = %q, port = %d })"):format(script, role, port))
      jobs[i] = shell.start({ shell.lua, host })
    end
    assert.same({ line, line }, { jobs[1]:wait().stdout, jobs[2]:wait().stdout })
  end)

  it("takes any key in a census of one", function()
    ways.prints(ways.of("AB", 'c:locally("A", function() for _, n in pairs({ [{}] = 7 }) do print(n) end end)'),
      { A = "7\n" })
  end)
end)

describe("table.sort in a census of several", function()
  it("keeps ties in their order, on a list where stock Lua would pick pivots by the clock", function()
    all_print([[local list = {}
      for i = 1, 2000 do list[i] = { id = i, rank = (i == 1 or i == 1000 or i == 2000) and 0 or 1 + i % 5 } end
      table.sort(list, function(a, b) return a.rank < b.rank end)
      local stable = #list == 2000
      for i = 2, #list do
        local a, b = list[i - 1], list[i]
        stable = stable and (a.rank < b.rank or a.rank == b.rank and a.id < b.id)
      end
      print(stable)]], "true")
  end)

  it("sorts without a comparator, by __lt, and through a proxy", function()
    all_print([[local plain, hidden = { 3, 1.5, 2 }, { "b", "c", "a" }
      local Boxed = { __lt = function(a, b) return a[1] < b[1] end }
      local boxes = { setmetatable({ 2 }, Boxed), setmetatable({ 1 }, Boxed) }
      table.sort(plain)
      table.sort(boxes)
      table.sort(setmetatable({}, { __index = hidden, __newindex = hidden, __len = function() return 3 end }))
      print(table.concat(plain, " "), boxes[1][1], table.concat(hidden))]], "1.5 2 3\t1\tabc")
  end)

  it("loses no item when the comparison fails", function()
    all_print([[local list = { 3, "x", 1 }
      print(select(2, pcall(table.sort, list)):match("attempt to compare"), table.concat(list))]],
      "attempt to compare\t3x1")
  end)
end)
