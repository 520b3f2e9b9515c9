--- A private network for a spec: a namespace for each host, joined by veth pairs to a bridge. It has no way out, and
--- its own /etc/hosts is its only name service. Host number i is 10.77.0.i and fd77::i.
local shell = require "spec.support.shell"
local support = require "spec.deployment.support"

local Network = {}
Network.__index = Network

local LIFETIME_SECONDS = 300
local WITH_SBIN = { PATH = os.getenv("PATH") .. ":/usr/sbin:/sbin" }
local BUILD = [[
mount -t tmpfs tmpfs /run
mount --bind hosts /etc/hosts
mount --bind nsswitch.conf /etc/nsswitch.conf
ip link add name switch type bridge
ip link set switch up
for number in $(seq "$0"); do
  host=host$number
  ip netns add "$host"
  ip link add name "port$number" type veth peer name eth0 netns "$host"
  ip link set "port$number" master switch up
  ip -n "$host" address add "10.77.0.$number/24" dev eth0
  ip -n "$host" address add "fd77::$number/64" dev eth0 nodad
  ip -n "$host" link set eth0 up
  ip -n "$host" link set lo up
done
nft add table inet probe
echo ready
exec sleep infinity]]

--- Nil and the reason, where this user cannot make namespaces.
function Network.new(host_count)
  local folder = shell.folder({ hosts = "", ["nsswitch.conf"] = "passwd: files\ngroup: files\nhosts: files\n" })
  local root = shell.run({ "id", "-u" }).stdout == "0\n"
  -- The namespaces last as long as this process.
  local holder = shell.start(support.words("unshare", root and {} or "--map-root-user", "--net", "--mount", "sh", "-ec",
    BUILD, host_count), { cwd = folder, env = WITH_SBIN, timeout = LIFETIME_SECONDS })
  shell.wait_for(function() return holder:stdout() ~= "" or not support.is_running(holder) end)
  if holder:stdout() ~= "ready\n" then return nil, holder:wait().stderr end
  return setmetatable({ holder = holder, folder = folder,
    entrance = support.words("nsenter", "--target", holder:pid(), root and {} or { "--user", "--preserve-credentials" },
      "--mount", "--wd=" .. folder) }, Network)
end

--- Like `shell.start`, on a host.
function Network:start(host, words, options)
  return shell.start(support.words(self.entrance, "nsenter", "--net=/run/netns/host" .. host, words), options)
end

--- Replaces the content of /etc/hosts.
function Network:name(lines)
  support.write(self.folder .. "/hosts", "127.0.0.1 localhost\n" .. lines)
end

--- Has a host drop, in silence, the packets that match. Returns a function that ends that.
function Network:drop(host, arriving, leaving)
  local function nft(commands)
    support.succeeded(self:start(host, { "nft", commands }, { env = WITH_SBIN }):wait())
  end
  nft(([[table inet cut {
    chain arriving { type filter hook input priority 0; %s drop; }
    chain leaving { type filter hook output priority 0; %s drop; }
  }]]):format(arriving, leaving))
  return function() nft("delete table inet cut") end
end

function Network:close()
  support.kill(self.holder)
end

return Network
