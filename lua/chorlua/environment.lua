--- The globals of one role. A process has its own, and its own copy of each module, so a simulated role gets the same.
local outside = require("chorlua.actor").outside
local source = require "chorlua.source"

local STANDARD = { _G = true, coroutine = true, debug = true, io = true, math = true, os = true, package = true,
  string = true, table = true, utf8 = true, chorlua = true }

---@class chorlua.Script
---@field path string
---@field text string normalized
---@field modules table<string, { path: string, text: string? }|false> beside it, as far as they have been looked for

---@param path string
---@return boolean
local function exists(path)
  local file <close> = io.open(path, "rb")
  return file ~= nil
end

---@param script chorlua.Script
---@param name string
---@return { path: string, text: string? }|false module a C module has no text
local function find_beside(script, name)
  if STANDARD[name] or name:find("^chorlua%.") then return false end
  local paths = source.beside(script.path, name)
  for _, path in ipairs(paths) do
    if path ~= script.path and exists(path) then return { path = path, text = assert(source.read(path)) } end
  end
  local library = paths[1]:gsub("lua$", "so"):gsub("^[^/]*$", "./%0")
  return exists(library) and { path = library }
end

---@param script chorlua.Script
---@param env table
---@param loaded table<string, any>
---@return fun(name: string): any
local function require_beside(script, env, loaded)
  return function(name)
    if type(name) ~= "string" then return require(name) end
    if loaded[name] then return loaded[name] end
    if script.modules[name] == nil then script.modules[name] = outside(find_beside, script, name) end
    local module = script.modules[name]
    if not module then return require(name) end
    local chunk, problem
    if module.text then
      chunk, problem = load(module.text, "@" .. module.path, "t", env)
    else
      chunk, problem = package.loadlib(module.path, "luaopen_" .. name:gsub("%-.*", ""):gsub("%.", "_"))
    end
    if not chunk then error(problem, 0) end
    local value = chunk(name, module.path)
    loaded[name] = value == nil or value
    return loaded[name], module.path
  end
end

--- Call it with the guards installed.
---@param script chorlua.Script
---@return table env
---@return table<string, any> loaded the modules beside the script that this role has required
return function(script)
  local env, loaded, load, loadfile = {}, {}, load, loadfile
  for name, value in next, _G do env[name] = value end
  env._G, env.arg, env.require = env, { [0] = script.path }, require_beside(script, env, loaded)
  function env.load(chunk, name, mode, ...)
    if select("#", ...) > 0 then return load(chunk, name, mode, ...) end
    return load(chunk, name, mode, env)
  end
  function env.loadfile(path, mode, ...)
    if select("#", ...) > 0 then return loadfile(path, mode, ...) end
    return loadfile(path, mode, env)
  end
  function env.dofile(path)
    require("chorlua.native.guard").check_effect("dofile")
    local chunk, problem = loadfile(path, "bt", env)
    if not chunk then error(problem, 0) end
    return chunk()
  end
  return env, loaded
end
