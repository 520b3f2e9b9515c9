local chor = require "chorlua"
local generate = require "spec.support.generate"
local reference = require "spec.support.reference"
local shell = require "spec.support.shell"
local ways = require "spec.lockstep.ways"

--- Ways to branch on `leak`. $T is the scope's token, and $X and $Y are two of its roles. None changes a value.
local LEAKS = {
  'if leak then $T:at("$X", 0) end',
  'if leak then $T:com("$Y", $T:at("$X", 0)) end',
  'if not leak then $T:bcast($T:at("$X", 0)) end',
  'if leak then $T:com("$Y", $T:at("$X", 0))\nelse $T:com("$Y", $T:at("$X", 0)) end',
  'if leak then $T:com("$X", $T:at("$Y", 0))\nelse $T:com("$Y", $T:at("$X", 0)) end',
  '$T:com(leak and "$X" or "$Y", $T:at("$X", 0))',
  'for _ = 1, leak and 2 or 1 do $T:bcast($T:at("$Y", 0)) end',
  '$T:enclave({ "$X", "$Y" }, function() end); if leak then $T:parallel(function() end) end',
  'if leak then $T:enclave({ "$X", "$Y" }, function(e) e:bcast(e:at("$X", 0)) end) end',
}

--- One or two leaks in a generated script. Each role that comes to one first prints the branch that it will take.
local function plant(seed)
  local script, lines, spots, knowers = generate(seed), {}, {}, {}
  local function random(bound)
    seed = seed * 2862933555777941757 + 3037000493
    return (seed >> 33) % bound + 1
  end
  for i, line in ipairs(script.lines) do
    lines[i] = line.text
    spots[#spots + 1] = line.census and line.census[2] and i or nil
  end
  for _, role in ipairs(script.roles) do knowers[#knowers + 1] = random(3) > 1 and ("%q"):format(role) or nil end
  lines[2] = lines[2] .. (" local leak = false; c:parallel({ %s }, function() leak = true end)")
    :format(table.concat(knowers, ", "))
  for number = 1, random(2) do
    local spot = spots[random(#spots)]
    local census = script.lines[spot].census
    local x = random(#census)
    local names = { T = script.lines[spot].token, X = census[x], Y = census[x % #census + 1] }
    local leak = LEAKS[random(#LEAKS)]:gsub("%$(%u)", names)
    lines[spot] = ('print("leak %d", leak); %s\n%s'):format(number, leak, lines[spot])
  end
  return table.concat(lines, "\n"), script
end

--- Whether any two roles took different branches, and what the roles printed beside that.
local function read_branches(output, roles)
  local taken, split, rest = {}, false, {}
  for _, role in ipairs(roles) do
    rest[role] = (output[role] or ""):gsub("leak (%d)\t(%l+)\n", function(number, branch)
      taken[number] = taken[number] or branch
      split = split or taken[number] ~= branch
      return ""
    end)
  end
  return split, rest
end

--- Returns whether the run diverged.
local function judge(source, script, output, errors)
  local split, rest = read_branches(output, script.roles)
  if not split then
    assert.same({ {}, reference(script.source).output }, { errors, rest }, source)
    return false
  end
  for _, role in ipairs(script.roles) do assert.matches("divergence: ", errors[role] or "", 1, true, source) end
  return true
end

describe("a generated choreography with planted leaks diverges if roles branch apart, and else runs as ever", function()
  local function try(first, last, run)
    local diverged = 0
    for seed = first, last do
      local source, script = plant(seed)
      local path = shell.folder({ ["case.lua"] = source }) .. "/case.lua"
      diverged = diverged + (run(path, seed, function(...) return judge(source, script, ...) end) and 1 or 0)
    end
    assert.is_true(diverged > (last - first) / 5 and diverged < last - first, "the leaks all have the same outcome")
  end

  local function simulated(processes)
    return function(path, seed, check)
      local run = chor.simulate(path, { seed = seed, processes = processes, allow_failure = true, timeout = 30 })
      return check(run.output, run.errors)
    end
  end

  it("under any schedule", function() try(1, 300, simulated(false)) end)

  it("as forked processes", function() try(301, 320, simulated(true)) end)

  it("as separately started processes", function()
    try(321, 330, function(path, _, check)
      local diverged
      ways.run(path, function(done) diverged = check(done.output, done.errors) end)
      return diverged
    end)
  end)
end)
