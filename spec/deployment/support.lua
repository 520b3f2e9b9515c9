--- What the deployment specs share.
local assert = require "luassert"
local shell = require "spec.support.shell"

local support = {
  hello = shell.root .. "/examples/hello.lua",
  kvs = shell.root .. "/examples/kvs.lua",
}

--- One list of words, from words and lists of words.
function support.words(...)
  local all = {}
  for _, part in ipairs({ ... }) do
    local list = type(part) == "table" and part or { part }
    table.move(list, 1, #list, #all + 1, all)
  end
  return all
end

function support.write(path, bytes)
  local file <close> = assert(io.open(path, "wb"))
  file:write(bytes)
end

function support.contains(text, piece)
  assert.matches(piece, text, 1, true)
end

--- Asserts that a program ended well, and returns its output.
function support.succeeded(done)
  assert.equal(0, done.status, done.stderr)
  return done.stdout
end

--- Asserts a program's status, and that its errors hold each of the pieces.
function support.failed(done, status, ...)
  assert.equal(status, done.status, done.stderr)
  for _, piece in ipairs({ ... }) do support.contains(done.stderr, piece) end
end

--- Waits until a job's errors hold the piece.
function support.await_remark(job, piece)
  if not pcall(shell.wait_for, function() return job:stderr():find(piece, 1, true) end) then
    support.contains(job:stderr(), piece)
  end
end

function support.is_running(job)
  return shell.read("/proc/" .. job:pid() .. "/stat") ~= nil
end

function support.kill(job)
  job:signal("KILL")
  return job:wait()
end

--- Starts one role of a script.
function support.start(role, flags, script, options)
  return shell.start(support.words(shell.chorlua, "--role", role, flags, script), options)
end

--- Runs hello.lua's roles apart, and asserts that the greeting arrives.
function support.greet(alice_flags, bob_flags)
  local alice = support.start("Alice", alice_flags, support.hello)
  local bob = support.start("Bob", bob_flags or alice_flags, support.hello):wait()
  assert.equal("Alice says hello\n", support.succeeded(bob))
  support.succeeded(alice:wait())
end

--- A new folder from `chorlua certs`.
function support.certs(...)
  local folder = shell.folder() .. "/certs"
  support.succeeded(shell.run_chorlua({ "certs", folder, ... }))
  return folder
end

--- Runs shell commands in a folder, and returns their output.
function support.sh(folder, commands)
  return support.succeeded(shell.run({ "sh", "-ec", commands }, { cwd = folder }))
end

return support
