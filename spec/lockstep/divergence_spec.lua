local shell = require "spec.support.shell"
local stage = require "spec.failures.stage"
local ways = require "spec.lockstep.ways"

--- After line 1, `leak` is true at A alone.
local function leaking(roles, body)
  return ways.of(roles, 'local leak; c:locally("A", function() leak = true end)\n' .. body)
end

describe("a fingerprint", function()
  it("stops a message that was sent on another line before the script sees it, and gives both lines", function()
    ways.fails(leaking("AB", [[local x
      if leak then x = c:com("B", c:at("A", "password"))
      else x = c:com("B", c:at("A", "greeting")) end
      c:locally("B", function(h) print(x(h)) end)]]), "AB",
      { "divergence: B waits for A at case.lua:4, but the message was sent at case.lua:3" })
  end)

  it("stops a message from the same line after other steps", function()
    ways.fails(leaking("AB", [[for _ = 1, leak and 2 or 1 do c:parallel(function() end) end
      local x = c:com("B", c:at("A", 1))
      c:locally("B", function(h) print(x(h)) end)]]), "AB", { "divergence: ", "case.lua:3 after other steps" })
  end)

  it("stops a message from the same line to other roles", function()
    ways.fails(leaking("ABC", [[local x = c:com(leak and { "B", "C" } or "B", c:at("A", 1))
      print(c:bcast(c:narrow("B", x)))]]), "ABC", { "divergence: ", "or with other roles" })
  end)

  it("of an enclave is seeded from the scope around it", function()
    ways.fails(leaking("ABC", [[if leak then c:at("C", 0) end
      c:enclave({ "A", "B" }, function(h)
        local x = h:com("B", h:at("A", 1))
        h:locally("B", function(b) print(x(b)) end)
      end)]]), "AB", { "divergence: " })
  end)

  it("tells lines of the same number in two files apart", function()
    local module = 'return function(c) local x = c:com("B", c:at("A", 1)); return x end'
    local folder = shell.folder({ ["left.lua"] = module, ["right.lua"] = module,
      ["case.lua"] = 'local chor, left, right = require "chorlua", require "left", require "right"; '
        .. leaking("AB", "local send = leak and left or right; send(c)") })
    ways.run(folder .. "/case.lua", function(done)
      assert.matches("divergence: B waits for A at %S*right.lua:1, but the message was sent at ", done.errors.B)
    end)
  end)

  it("is compared at the end, which finds a message that nobody received", function()
    ways.fails(leaking("AB", 'if leak then c:com("B", c:at("A", 1)) end'), "AB",
      { "divergence: ", "A ran case.lua:2, unlike B" })
  end)

  it("is compared at the end for an enclave whose members disagreed without sending anything", function()
    ways.fails(leaking("ABC", [[c:enclave({ "A", "C" }, function(h)
        if leak then h:locally("A", function() end)
        else h:locally("C", function() end) end
      end)]]), "ABC", { "divergence: ", "A ran case.lua:3, unlike C", "C ran case.lua:4, unlike A" })
  end)

  it("is compared at the end for a loop that one role ran more often", function()
    ways.fails(leaking("AB", 'for _ = 1, leak and 3 or 2 do c:at("A", 0) end'), "AB",
      { "divergence: ", "A ran case.lua:2, more often than B" })
  end)

  it("does not mind a leak that steers only what its one role does", function()
    ways.prints(leaking("AB", [[local x = c:locally("A", function(h)
        if leak then h:at("A", 0) end
        return leak
      end)
      print(c:bcast(x))]]), { A = "true\n", B = "true\n" })
  end)
end)

describe("roles that can never go on", function()
  local it = stage.side_by_side(it, teardown)

  --- No time-out is set, and the peer time-out is out of reach.
  local function reported(roles, body, ...)
    local script = shell.script(leaking(roles, 'c:allgather(c:parallel(function() end)); print("ready"); ' .. body))
    local launcher = stage.chorlua("--peer-timeout", 3600, script)
    for role in roles:gmatch(".") do launcher:await("%[" .. role .. "%] ready") end
    launcher:within(2, shell.now()):fails(...)
    for role in roles:gmatch(".") do launcher:fails("%[" .. role .. "%] [^\n]*divergence: ") end
    stage.chorlua("--simulate", script):fails(...)
  end

  it("are told within two seconds if two wait for each other", function()
    reported("AB", 'if leak then c:com("A", c:at("B", 1))\nelse c:com("B", c:at("A", 1)) end',
      "A waits for B at %S*case.lua:2", "B waits for A at %S*case.lua:3")
  end)

  it("are told within two seconds if four wait in a ring, and a fifth waits for them", function()
    reported("ABCDE", [[local me
      c:parallel(function(_, role) me = role end)
      c:com(me, c:at(({ A = "B", B = "C", C = "D", D = "A", E = "A" })[me], 1))]],
      "A waits for B at", "B waits for C at", "C waits for D at", "D waits for A at")
  end)

  it("are told within two seconds if both send and neither receives", function()
    reported("AB", [[local block = ("x"):rep(1 << 16)
      while leak do c:com("B", c:at("A", block)) end
      while true do c:com("A", c:at("B", block)) end]],
      "A waits to send to B at %S*case.lua:3", "B waits to send to A at %S*case.lua:4")
  end)

  it("are told within two seconds if one waits for a role that has finished", function()
    reported("AB", 'if leak then return end\nc:com("B", c:at("A", 1))',
      "B waits for A at %S*case.lua:3, but A has finished %(its last step was at %S*case.lua:2%)")
  end)

  it("are told within two seconds if one keeps sending to a role that has finished", function()
    reported("AB", 'while leak do c:com("B", c:at("A", ("x"):rep(256):rep(256))) end',
      "A waits to send to B at %S*case.lua:2, but B has finished")
  end)

  it("are told within two seconds though a third role is in a long local step #alarm", function()
    reported("ABC", [[c:locally("C", function() while true do end end)
      if leak then c:com("A", c:at("B", 1)) else c:com("B", c:at("A", 1)) end]], "the roles wait for each other")
  end)

  it("do not include a chain of roles that wait long for a slow one", function()
    local launcher = stage.chorlua(shell.script(ways.of("ABC", [[
      local slow = c:locally("A", function() os.execute("sleep 2.5"); return "late" end)
      print(c:bcast(c:com("C", c:com("B", slow))))]])))
    assert.matches("%[A%] late", launcher:succeeds())
  end)

  it("do not include a sender that is held up by a receiver who waits for a slow third", function()
    local launcher = stage.chorlua(shell.script(ways.of("ABC", [[
      c:com("B", c:locally("C", function() os.execute("sleep 2.5") end))
      c:com("B", c:at("A", ("x"):rep(1024):rep(16 << 10)))
      print(c:bcast(c:at("A", "late")))]])))
    assert.matches("%[C%] late", launcher:succeeds())
  end)
end)
