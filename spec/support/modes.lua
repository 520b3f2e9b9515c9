--- Lets a spec say a thing once, and have it hold in simulation and as processes.
local assert = require "luassert"
local chor = require "chorlua"

local modes = {}

local function new_mode(name, processes)
  local mode = { name = name, flags = processes and {} or { "--simulate" } }

  function mode.run(roles, body, options)
    local all = { processes = processes, timeout = 60 }
    for key, value in pairs(options or {}) do all[key] = value end
    return chor.simulate(chor.define(roles, body), all)
  end

  --- The error of a run that must fail, checked to contain each of the texts.
  function mode.fails(roles, body, ...)
    local run = mode.run(roles, body, { allow_failure = true })
    assert.is_false(run.ok)
    for _, text in ipairs({ ... }) do assert.matches(text, run.error, 1, true) end
    return run.error
  end

  --- The error that `attempt(c)` raises, checked to be of that kind, to be caught, and to be the same at every role.
  function mode.refuses(roles, kind, attempt)
    local results = mode.run(roles, function(c) return { pcall(attempt, c) } end).results
    local first = results[roles[1]]
    assert.is_false(first[1])
    assert.matches("^spec/[%w_/]+%.lua:%d+: " .. kind .. ": ", first[2])
    for _, role in ipairs(roles) do assert.same(first, results[role]) end
    return first[2]
  end

  return mode
end

modes.all = { new_mode("simulated", false), new_mode("as processes", true) }

--- The messages of a run, as "A>B".
function modes.arrows(run)
  local arrows = {}
  for i, message in ipairs(run.messages) do arrows[i] = message.from .. ">" .. message.to end
  return table.concat(arrows, " ")
end

return modes
