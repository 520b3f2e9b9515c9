--- Runs a script as a user would: simulated, and with a separately started process for each role. Only those have hash
--- seeds and addresses of their own, which a fork does not.
local assert = require "luassert"
local shell = require "spec.support.shell"

local ways = {}

local function by_role(text)
  local printed = {}
  for role, line in text:gmatch("%[(%w+)%] (.-\n)") do printed[role] = (printed[role] or "") .. line end
  return printed
end

--- Calls `check` with each way's `{ status, stdout, stderr, output, errors }`. The last two are by role. `script` is a
--- path, or else the source after `chor` is bound.
function ways.run(script, check, options)
  local path, jobs = script:find("^/%S+%.lua$") and script or shell.script(script), {}
  for i, words in ipairs({ { "--simulate" }, { "run" } }) do
    for _, word in ipairs(options or {}) do words[#words + 1] = word end
    words[#words + 1] = path:match("[^/]*$")
    jobs[i] = shell.start({ shell.chorlua, table.unpack(words) }, { cwd = path:match("^(.*)/") })
  end
  for _, done in ipairs({ jobs[1]:wait(), jobs[2]:wait() }) do
    done.output, done.errors = by_role(done.stdout), by_role(done.stderr)
    check(done)
  end
end

--- The run succeeds, and the roles print just this.
function ways.prints(script, output, options)
  ways.run(script, function(done)
    assert.same({ 0, "", output }, { done.status, done.stderr, done.output })
  end, options)
end

--- The run fails, each of the one-letter roles says every one of the texts, and nothing is printed.
function ways.fails(script, roles, texts, options)
  ways.run(script, function(done)
    assert.same({ 1, "" }, { done.status, done.stdout }, done.stderr)
    for role in roles:gmatch(".") do
      for _, text in ipairs(texts) do assert.matches(text, done.errors[role] or "", 1, true) end
    end
  end, options)
end

--- A script for the one-letter roles, whose body starts on line 1.
function ways.of(roles, body)
  return ('return chor.define({ %s}, function(c) %s end)'):format(roles:gsub(".", '"%0", '), body)
end

return ways
