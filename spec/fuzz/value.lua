--- The checks of value_fuzz.c: bytes are refused in so many words, or they are a value that survives both codecs.
local follow_lines = ...
local chor = require "chorlua"
local codec = require "chorlua.native.codec"
local json = require "chorlua.json"

local Box = {}
chor.serializable("Box", Box, function(box) return box.content end, function(content)
  assert(content ~= "broken", "the decoder refuses")
  return setmetatable({ content = content }, Box)
end)

--- The same text for equal values and for no others, whatever order their keys are in.
local function canonical(value)
  if math.type(value) == "float" then return value == value and ("%a"):format(value) or "nan" end
  if type(value) ~= "table" then return ("%q"):format(value) end
  local entries = {}
  for key, item in next, value do entries[#entries + 1] = canonical(key) .. "=" .. canonical(item) end
  table.sort(entries)
  local class = getmetatable(value)
  return (class == Box and "box{" or class and "case{" or "{") .. table.concat(entries, ",") .. "}"
end

local function transcode(direction, input)
  follow_lines(true)
  local ok, output = pcall(json[direction], input)
  follow_lines(false)
  assert(ok or output:find("^malformed "), output)
  return ok and output, output
end

local function check_msgpack(bytes)
  local ok, value = pcall(codec.decode, bytes)
  if not ok then
    -- Lua itself refuses nil and NaN as keys.
    return assert(value:find("^serialize: ") or value:find("^limit: ") or value:find("index is"), value)
  end
  local expected, again = canonical(value), codec.encode(value)
  assert(canonical(codec.decode(again)) == expected, "MessagePack changed the value")
  local text = assert(transcode("from_msgpack", again))
  assert(utf8.len(text) and not text:find("[\0-\31]"), "the JSON is not one line of text")
  assert(canonical(codec.decode((assert(transcode("to_msgpack", text))))) == expected, "JSON changed the value")
end

return function(input)
  check_msgpack(input)
  transcode("from_msgpack", input)
  local bytes = transcode("to_msgpack", input)
  if bytes then check_msgpack(bytes) end
end
