--- Yao's millionaires' problem as a Bristol Fashion circuit: the output is 1 if input 1 is greater than input 2.
local WIDTH = 32

local gates, wire_count = {}, 2 * WIDTH

---@param kind string
---@param a integer
---@param b? integer
---@return integer wire the gate's output
local function gate(kind, a, b)
  gates[#gates + 1] = ("%d 1 %s %d %s"):format(b and 2 or 1, table.concat({ a, b }, " "), wire_count, kind)
  wire_count = wire_count + 1
  return wire_count - 1
end

-- From the lowest bit up: where x and y differ, x decides; where they agree, the lower bits do.
local greater = gate("EQ", 0)
for x = 0, WIDTH - 1 do
  local y = WIDTH + x
  greater = gate("XOR", greater, gate("AND", gate("XOR", x, y), gate("XOR", x, greater)))
end

return {
  text = ("%d %d\n2 %d %d\n1 1\n\n%s\n"):format(#gates, wire_count, WIDTH, WIDTH, table.concat(gates, "\n")),
  sample_inputs = { "5000000", "3000000" },
}
