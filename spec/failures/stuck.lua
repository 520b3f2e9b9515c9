--- Local steps that never end. No hook reaches those that are `in_c`, so they end only with their process.
local LOOP = "function() while true do end end"

return {
  { name = "a busy loop", step = "while true do end" },
  { name = "a loop that catches every error", step = ("while true do pcall(%s) end"):format(LOOP) },
  { name = "a wrapped coroutine", step = ("coroutine.wrap(%s)()"):format(LOOP) },
  { name = "a loop that resumes coroutines within coroutines",
    step = ("while true do coroutine.resume(coroutine.create(coroutine.wrap(%s))) end"):format(LOOP) },
  { name = "a <close> handler", step = ("local _ <close> = setmetatable({}, { __close = %s })"):format(LOOP) },
  { name = "a loop, and then a <close> handler",
    step = ("local _ <close> = setmetatable({}, { __close = %s }); while true do end"):format(LOOP) },
  { name = "a sort comparator", step = ("table.sort({ 1, 2 }, %s)"):format(LOOP) },
  { name = "a pattern that backtracks for ever", in_c = true,
    step = 'return ("a"):rep(99):find(("a*"):rep(99) .. "b")' },
  { name = "a call that sleeps", in_c = true, step = 'require("socket").sleep(60)' },
}
