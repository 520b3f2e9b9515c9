--- Runs the examples for their specs.
local chor = require "chorlua"
local shell = require "spec.support.shell"
require "chorlua.busted"

local support = {}

--- Describes an example twice, simulated and as processes. `body` gets a function that runs it with given options.
function support.both_ways(describe, name, body)
  for _, processes in ipairs({ false, true }) do
    describe(name .. (processes and ", as processes," or ", simulated,"), function()
      body(function(options)
        options = options or {}
        options.processes = processes
        return chor.simulate("examples/" .. name, options)
      end, processes)
    end)
  end
end

--- Runs an example from the shell, with its options and its arguments.
function support.command(flags, name, arguments, options)
  local words = { table.unpack(flags) }
  words[#words + 1] = "examples/" .. name
  return shell.run_chorlua(table.move(arguments, 1, #arguments, #words + 1, words), options)
end

--- What chorlua shows on a terminal at which `keys` are typed.
function support.on_terminal(words, keys)
  return shell.run({ "/usr/bin/python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:])", shell.chorlua,
    table.unpack(words) }, { stdin = keys }).stdout
end

--- The values that one role sent to another, in order.
function support.values(run, from, to)
  local values = {}
  for _, message in ipairs(run.messages) do
    if message.from == from and message.to == to then values[#values + 1] = message.value end
  end
  return values
end

--- A generator of its own, so that a seed gives the same cases whatever else calls math.random.
function support.random(seed)
  return function(low, high)
    seed = seed * 6364136223846793005 + 1442695040888963407
    return low + (seed >> 33) % (high - low + 1)
  end
end

return support
