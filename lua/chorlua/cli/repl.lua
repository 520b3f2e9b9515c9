--- `chorlua repl`: a live choreography.
local flags = require "chorlua.cli.flags"
local Settings = require "chorlua.settings"

---@type chorlua.Command
return {
  usage = [[
usage: chorlua repl [OPTIONS] [ROLE...]

Opens a live choreography, in which each entry runs at every role. The roles are Alice, Bob and Carol by default.
Type :help there for the commands. For running a script, see chorlua run --help.]],
  flags = {
    { name = "codec", value = "msgpack|json", choices = { "msgpack", "json" }, help = "msgpack by default" },
    { name = "timeout", value = "SECONDS", help = "stop an entry that takes longer" },
  },
  run = function(options, roles)
    local settings = Settings.check(options, flags.reject, flags.spell)
    require("chorlua.repl")(roles[1] and roles or { "Alice", "Bob", "Carol" }, settings)
  end,
}
