-- B waits while A sleeps, and then prints its share of a core and its resident KiB.
local chor = require "chorlua"
local socket = require "socket"

local SECONDS = 2

return chor.define({ "A", "B" }, function(c)
  local before = c:locally("B", os.clock)
  c:com("B", c:locally("A", function() socket.sleep(SECONDS) end))
  c:locally("B", function(h)
    local status <close> = assert(io.open("/proc/self/status"))
    print((os.clock() - before(h)) / SECONDS, status:read("a"):match("VmRSS:%s*(%d+)"))
  end)
end)
