--- One party's shares of a circuit's wires, and the gates that it can evaluate without talking to anyone.
local wires = {}

---@param mine Bits
---@param input Bits the party's share of the next input
function wires.append(mine, input)
  table.move(input, 1, #input, #mine + 1, mine)
end

--- XOR works share by share. A constant, and the 1 that INV adds, must enter the sum once, so one party adds them.
---@param mine Bits
---@param gates Gate[]
---@param adds_constants boolean
function wires.evaluate_linear(mine, gates, adds_constants)
  local one = adds_constants and 1 or 0
  for _, gate in ipairs(gates) do
    if gate.kind == "XOR" then
      mine[gate.out] = mine[gate.a] ~ mine[gate.b]
    elseif gate.kind == "INV" then
      mine[gate.out] = mine[gate.a] ~ one
    elseif gate.kind == "EQW" then
      mine[gate.out] = mine[gate.a]
    else
      mine[gate.out] = gate.a & one
    end
  end
end

---@param mine Bits
---@param gates Gate[]
---@param side "a"|"b"
---@return Bits
function wires.operands(mine, gates, side)
  local operands = {}
  for i, gate in ipairs(gates) do operands[i] = mine[gate[side]] end
  return operands
end

---@param mine Bits
---@param gates Gate[]
---@param results Bits one for each gate
function wires.store(mine, gates, results)
  for i, gate in ipairs(gates) do mine[gate.out] = results[i] end
end

---@param mine Bits
---@param numbers integer[]
---@return Bits
function wires.select(mine, numbers)
  local selected = {}
  for i, number in ipairs(numbers) do selected[i] = mine[number] end
  return selected
end

return wires
