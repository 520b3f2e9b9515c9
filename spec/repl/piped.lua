--- Feeds lines to the REPL through a pipe.
local shell = require "spec.support.shell"

--- Returns both output streams, in order, as one text. Options: `words` and `cwd`.
return function(lines, options)
  options = options or {}
  local done = shell.run({ "sh", "-c", 'cat | "$@" 2>&1', "sh", shell.chorlua, table.unpack(options.words or {}) },
    { stdin = table.concat(lines, "\n") .. "\n", cwd = options.cwd or shell.folder(), timeout = 120 })
  assert(done.status == 0, ("the REPL ended with status %d after\n%s"):format(done.status, done.stdout))
  return done.stdout
end
