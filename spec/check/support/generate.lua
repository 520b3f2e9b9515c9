--- Makes random choreographies that are right by construction, and can plant one fault in a branch that a run takes
--- only if A's first argument is "rare".
local ROLES = { "A", "B", "C", "D" }

local PRELUDE = [[
local chor = require "chorlua"
local function relay(c, from, to, spare, n)
  if c:bcast(c:locally(from, function(h) return n(h) % 4 == 0 end)) then return n end
  local less = c:com(to, c:locally(from, function(h) return n(h) - 1 end))
  return c:com(from, relay(c, to, spare, from, less))
end
local function add(c, role, x, y)
  local left, right = c:com(role, x), c:com(role, y)
  return c:locally(role, function(h) return left(h) + right(h) end)
end
local function forward(c, to, ...)
  local sent = {}
  for i, v in ipairs({ ... }) do sent[i] = c:com(to, v) end
  return table.unpack(sent)
end
return chor.define({ "A", "B", "C", "D" }, function(c, args)
local rare = c:bcast(c:locally("A", function(h) return args(h)[1] == "rare" end))]]

local Generator = {}
Generator.__index = Generator

function Generator:random(n)
  self.state = self.state * 6364136223846793005 + 1442695040888963407
  return (self.state >> 33) % n + 1
end

function Generator:pick(list) return list[self:random(#list)] end

function Generator:subset(list)
  local chosen, surely = {}, self:pick(list)
  for _, role in ipairs(list) do chosen[#chosen + 1] = (role == surely or self:random(2) == 1) and role or nil end
  return chosen
end

local function has(list, role) return table.concat(list):find(role) ~= nil end

local function filter(list, other, wanted)
  local kept = {}
  for _, role in ipairs(list) do kept[#kept + 1] = has(other, role) == wanted and role or nil end
  return kept
end

local function spell(roles) return '{ "' .. table.concat(roles, '", "') .. '" }' end

function Generator:say(format, ...) self.lines[#self.lines + 1] = format:format(...) end

function Generator:name(prefix)
  self.names = self.names + 1
  return prefix .. self.names
end

function Generator:bind(scope, owners, format, ...)
  local value = { name = self:name("v"), owners = owners }
  self:say("local %s = %s", value.name, format:format(...))
  table.insert(scope.values, value)
  return value
end

--- A located number with an owner in the census, and that owner.
function Generator:value(scope)
  local value = scope.values[1] and self:pick(scope.values)
  if not value or not filter(value.owners, scope.census, true)[1] then
    local role = self:pick(scope.census)
    value = self:bind(scope, { role }, '%s:locally("%s", function() return math.random(9) end)', scope.token, role)
  end
  return value, self:pick(filter(value.owners, scope.census, true))
end

function Generator:question(scope)
  return ('%s:bcast(%s:locally("%s", function() return math.random(3) == 1 end))')
    :format(scope.token, scope.token, self:pick(scope.census))
end

local function inner(scope, token, census)
  return { values = { table.unpack(scope.values) }, token = token or scope.token, census = census or scope.census,
    depth = scope.depth + 1, outer = token and scope.token or scope.outer }
end

local SIMPLE = {
  function(g, s, v, owner) g:say('%s:locally("%s", function(h) print(%s(h)) end)', s.token, owner, v.name) end,
  function(g, s, v)
    local to = g:subset(s.census)
    g:bind(s, to, "%s:com(%s, %s)", s.token, spell(to), v.name)
  end,
  function(g, s, v)
    local to = g:subset(s.census)
    local owners = filter(ROLES, { table.concat(to) .. table.concat(v.owners) }, true)
    g:bind(s, owners, "%s:share(%s, %s)", s.token, spell(to), v.name)
  end,
  function(g, s, v, owner) g:bind(s, { owner }, '%s:narrow("%s", %s)', s.token, owner, v.name) end,
  function(g, s, v)
    local owners = filter(v.owners, s.census, true)
    g:bind(s, owners, "%s:enclave(%s, function(h) return %s(h) * 2 end)", s.token, spell(owners), v.name)
  end,
  function(g, s, v)
    local role = g:pick(s.census)
    g:bind(s, { role }, 'add(%s, "%s", %s, %s)', s.token, role, v.name, g:value(s).name)
  end,
  function(g, s, v)
    local role = g:pick(s.census)
    g:bind(s, { role }, 'select(2, forward(%s, "%s", %s, %s))', s.token, role, v.name, g:value(s).name)
  end,
  function(g, s, v, owner)
    g:bind(s, { owner }, 'relay(%s, "%s", "%s", "%s", %s)', s.token, owner, g:pick(s.census), g:pick(s.census), v.name)
  end,
  function(g, s, v)
    local workers, to, f = g:subset(s.census), g:pick(s.census), g:name("f")
    g:say("local %s = %s:fanout(%s, function(c, role) return c:com(role, %s) end)", f, s.token, spell(workers), v.name)
    g:say('%s = %s:gather("%s", %s:parallel(%s, function(h) return %s(h) + 1 end))', f, s.token, to, s.token,
      spell(workers), f)
    g:bind(s, { to }, '%s:locally("%s", function(h) return %s(h).%s end)', s.token, to, f, workers[1])
  end,
  function(g, s, v)
    local ball = g:bind(s, { s.census[#s.census] }, "%s", v.name).name
    g:say("for _, role in ipairs(%s:census()) do", s.token)
    g:say("local got = %s:com(role, %s)", s.token, ball)
    g:say("%s = %s:locally(role, function(h) return got(h) + 1 end) end", ball, s.token)
  end,
  function(g, s, v, owner)
    local who, x, other = g:name("who"), g:name("x"), g:pick(s.census)
    g:say('local %s, %s = "%s", %s', who, x, owner, v.name)
    g:say('if %s then %s, %s = "%s", %s:com("%s", %s) end', g:question(s), who, x, other, s.token, other, x)
    g:say("%s:locally(%s, function(h) print(%s(h)) end)", s.token, who, x)
  end,
  function(g, s, _, owner)
    local count = g:name("count")
    g:say('local %s = 0; %s:locally("%s", function() %s = %s + 1 end)', count, s.token, owner, count, count)
    g:bind(s, { owner }, '%s:locally("%s", function() return %s end)', s.token, owner, count)
  end,
}

local NESTED = {
  function(g, s)
    g:say("if %s then", g:question(s))
    g:block(inner(s))
    g:say("else")
    g:block(inner(s))
    g:say("end")
  end,
  function(g, s)
    local header = g:pick({ "for _ = 1, 2 do", "while %s do", "for _ = 1, 3 do if %s then break end" })
    g:say(header, g:question(s))
    g:block(inner(s))
    g:say("end")
  end,
  function(g, s)
    local body, nested = inner(s, g:name("t"), g:subset(s.census)), g:name("nested")
    g:say("local %s = %s:enclave(%s, function(%s)", nested, s.token, spell(body.census), body.token)
    g:block(body)
    local result, owner = g:value(body)
    g:say("return %s end)", result.name)
    g:bind(s, { owner }, '%s:flatten("%s", %s)', s.token, owner, nested)
  end,
  function(g, s, v, owner)
    -- With a constant for a tag, one arm would be code that no input reaches.
    g:say('%s:match(%s:locally("%s", function(h) local n = %s(h) + math.random(2)', s.token, s.token, owner, v.name)
    g:say('return chor.case(n %% 2 == 0 and "even" or "odd", 1) end), {')
    for _, tag in ipairs({ "even", "odd" }) do
      local arm, payload = inner(s), g:name("payload")
      g:say("%s = function(_, %s)", tag, payload)
      table.insert(arm.values, { name = payload, owners = { owner } })
      g:block(arm)
      g:say("end,")
    end
    g:say("})")
  end,
  function(g, s, _, owner)
    local body = inner(s)
    g:say("do")
    local some = g:bind(body, { owner },
      '%s:some(%s:locally("%s", function() return math.random(2) == 1 and 1 or nil end))',
      s.token, s.token, owner)
    g:say("if %s then", some.name)
    g:block(body)
    g:say("end end")
  end,
}

--- Each gives a kind and one line, or nothing where it does not apply.
local FAULTS = {
  function(g, s, v)
    local strangers = filter(s.census, v.owners, false)
    return "ownership", strangers[1]
      and ('%s:locally("%s", function(h) print(%s(h)) end)'):format(s.token, g:pick(strangers), v.name)
  end,
  function(_, _, v) return "ownership", ("if %s then print(%s + 1) end"):format(v.name, v.name) end,
  function(g, s, v)
    local outsiders = filter({ "A", "B", "C", "D", "E" }, s.census, false)
    return "census", ('%s:com("%s", %s)'):format(s.token, g:pick(outsiders), v.name)
  end,
  function(_, s, v) return "token", s.outer and ("%s:bcast(%s)"):format(s.outer, v.name) end,
  function(_, s) return "effect", s.census[2] and "print(os.time())" end,
  function(_, s, _, owner)
    return "match", ('%s:match(%s:at("%s", chor.case("pear")), { apple = print })'):format(s.token, s.token, owner)
  end,
  function(_, s, _, owner)
    return "divergence", s.census[2]
      and ('local leak = 0; %s:locally("%s", function() leak = 1 end); print(leak)'):format(s.token, owner)
  end,
}

function Generator:plant(scope)
  local value, owner = self:value(scope)
  local kind, line
  repeat kind, line = self:pick(FAULTS)(self, scope, value, owner) until line
  self:say("if rare then %s end", line)
  self.fault = { kind = kind, line = #self.lines }
end

function Generator:block(scope)
  for _ = 1, self:random(3) + (scope.depth == 0 and 3 or 0) do
    local makers = scope.depth < 3 and self:random(3) == 1 and NESTED or SIMPLE
    self:pick(makers)(self, scope, self:value(scope))
    if self.plants and not self.fault and self:random(8) == 1 then self:plant(scope) end
  end
end

--- Returns the script, and the kind and line of its fault if it has one. It has at least `lines` lines.
return function(seed, plants, lines)
  local self = setmetatable({ state = seed, lines = {}, names = 0, plants = plants }, Generator)
  for line in PRELUDE:gmatch("[^\n]+") do self:say("%s", line) end
  repeat
    local scope = { values = {}, token = "c", census = ROLES, depth = 0 }
    self:say("do")
    self:block(scope)
    if plants and not self.fault then self:plant(scope) end
    self:say("end")
  until #self.lines >= (lines or 0)
  self:say("end)")
  return table.concat(self.lines, "\n") .. "\n", self.fault
end
