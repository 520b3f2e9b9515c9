--- What a party reads and shows. Each of these runs in a one-role census.
local chor = require "chorlua"
local bits = require "gmw.bits"
local millionaires = require "gmw.millionaires"

local console = {}

---@param path string "" for the built-in circuit
---@return { text: string?, problem: string? }
function console.read_circuit(path)
  if path == "" then return { text = millionaires.text } end
  local file <close>, open_problem = io.open(path, "rb")
  if not file then return { problem = "cannot open " .. open_problem } end
  local text, read_problem = file:read("a")
  return { text = text, problem = read_problem and ("cannot read %s: %s"):format(path, read_problem) }
end

--- A party's input. For the built-in circuit, a party with no argument takes a sample.
---@param party string
---@param words string[] its arguments
---@param widths integer[] of the circuit's inputs
---@param built_in boolean
---@return { bits: Bits?, problem: string? }
function console.read_input(party, words, widths, built_in)
  local position = tonumber(party:match("%d+"))
  local width, word = widths[position], words[1]
  if not width then
    if word then io.stderr:write("this circuit takes no input from ", party, ", so its argument is not used\n") end
    return {}
  end
  if #words > 1 then
    return { problem = ("%s has %d arguments, but one input; give the others theirs with --arg"):format(party, #words) }
  end
  if not word and built_in then
    word = millionaires.sample_inputs[position]
    io.stderr:write("no argument, so my input is the sample ", word, "\n")
  end
  if not word then
    return { problem = ("%s has no input; give it a %d-bit number with --arg %s=NUMBER"):format(party, width, party) }
  end
  local input, problem = bits.parse(tostring(word), width)
  return { bits = input, problem = problem and ("the input of %s %s"):format(party, problem) }
end

--- On a terminal, keeps one line up to date.
---@param what string
---@param done integer
---@param total integer
function console.progress(what, done, total)
  if not chor.terminal() then return end
  io.stderr:write(("%s: %d of %d%s"):format(what, done, total, done == total and "\n" or "\r"))
end

return console
