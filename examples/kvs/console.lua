--- The key-value store's command line. Only the Client runs it.
local chor = require "chorlua"

local console = {}

---@param line string
---@return chorlua.Case? request nil if the line is no command
local function parse(line)
  local verb, key, value = line:match("^%s*(%S*)%s*(%S*)%s*(.-)%s*$")
  verb = verb:lower()
  if verb == "put" and value ~= "" then return chor.case("write", { key = key, value = value }) end
  if verb == "delete" and key ~= "" and value == "" then return chor.case("write", { key = key }) end
  if verb == "get" and key ~= "" and value == "" then return chor.case("read", key) end
  if verb == "quit" and key == "" then return chor.case("stop") end
end

---@param text string
local function prompt(text)
  if chor.terminal() then io.stderr:write(text) end
end

--- Reads lines until one is a command. The end of input stops the store.
---@return chorlua.Case request `read` with a key, `write` with a key and a value (none to delete), or `stop`
function console.next_request()
  while true do
    prompt("> ")
    local line = io.read()
    if not line then
      prompt("\n")
      return chor.case("stop")
    end
    local request = parse(line)
    if request then return request end
    if line:find("%S") then io.stderr:write("the commands are: put KEY VALUE, get KEY, delete KEY, quit\n") end
  end
end

return console
