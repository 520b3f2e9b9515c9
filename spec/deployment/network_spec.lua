local Network = require "spec.deployment.namespaces"
local shell = require "spec.support.shell"
local support = require "spec.deployment.support"

local ROLES = { "Client", "Primary", "Backup1" }
local SESSION = "put colour blue\nget colour\n"
local PEER_TIMEOUT = 3

describe("on hosts in network namespaces", function()
  local network, obstacle = Network.new(3)
  if not network then return pending("skipped, since namespaces cannot be made here: " .. obstacle) end
  teardown(function() network:close() end)
  before_each(function() network:name("") end)

  local certs = support.certs("Alice", "Bob", table.unpack(ROLES))

  local function hosts(content) return { "--hosts", shell.folder({ ["hosts.json"] = content }) .. "/hosts.json" } end

  local function start(host, role, flags, script, options)
    return network:start(host, support.words(shell.chorlua, "--role", role, flags, script), options)
  end

  local function assert_greeting(alice, bob)
    assert.equal("Alice says hello\n", support.succeeded(bob:wait()))
    support.succeeded(alice:wait())
  end

  local function greet(flags)
    assert_greeting(start(1, "Alice", flags, support.hello), start(2, "Bob", flags, support.hello))
  end

  describe("the key-value store, over TLS,", function()
    local flags = support.words("--tls", certs, "--peer-timeout", PEER_TIMEOUT,
      hosts('{"Client": "10.77.0.1:7400", "Primary": "[fd77::2]:7400", "Backup1": "10.77.0.3:7400"}'))

    --- Starts the store and has it answer once. Returns the jobs, and the Client's keyboard.
    local function open_store()
      local folder = shell.folder()
      support.sh(folder, "mkfifo keys")
      local keyboard = assert(io.open(folder .. "/keys", "r+"))
      keyboard:setvbuf("no")
      local jobs = {
        network:start(1, support.words("sh", "-c", 'exec "$@" <"$0"', folder .. "/keys", shell.chorlua, "--role",
          "Client", flags, support.kvs)),
        start(2, "Primary", flags, support.kvs),
        start(3, "Backup1", flags, support.kvs),
      }
      keyboard:write(SESSION)
      shell.wait_for(function() return jobs[1]:stdout() == "ok\nblue\n" end)
      return jobs, keyboard
    end

    --- What each role said as it failed. The margin beyond the time-out is for a busy machine.
    local function last_words(jobs)
      local since, said = shell.now(), {}
      for i, job in ipairs(jobs) do
        local done = job:wait()
        support.failed(done, 1, "peer: ")
        said[ROLES[i]] = done.stderr
      end
      assert.is_true(shell.now() - since < PEER_TIMEOUT + 2, "the roles outlasted the peer time-out")
      return said
    end

    it("runs to its end, on two connections a pair that TCP keeps alive", function()
      local jobs, keyboard = open_store()
      -- A connection shows another timer while a heartbeat is on its way.
      local sockets = shell.wait_for(function()
        local listed = support.succeeded(network:start(2, { "ss", "-Htno", "state", "established" }):wait())
        return select(2, listed:gsub("timer:%(keepalive,%d+sec", "")) == 4 and listed
      end)
      assert.equal(2, select(2, sockets:gsub("10%.77%.0%.1:7400", "")), "Primary dials Client")
      assert.equal(2, select(2, sockets:gsub("%[fd77::2%]:7400", "")), "Backup1 dials Primary")
      keyboard:write("quit\n"):close()
      for _, job in ipairs(jobs) do support.succeeded(job:wait()) end
    end)

    it("ends at every role when the link between two is cut during a write", function()
      local jobs, keyboard = open_store()
      finally(network:drop(2, "ip6 saddr fd77::3", "ip6 daddr fd77::3"))
      keyboard:write("put colour red\n")
      local said = last_words(jobs)
      keyboard:close()
      -- Whichever end of the link notices first tells the Client, which tells the other.
      for _, role in ipairs(ROLES) do
        assert.is_truthy(said[role]:find("Primary went silent %(Backup1 heard nothing within 3 s")
          or said[role]:find("Backup1 went silent %(Primary heard nothing within 3 s"), said[role])
      end
      assert.equal("ok\nblue\n", jobs[1]:stdout())
    end)

    it("ends at every role when an idle host is cut off", function()
      local jobs, keyboard = open_store()
      finally(network:drop(3, "iif eth0", "oif eth0"))
      local said = last_words(jobs)
      keyboard:close()
      support.contains(said.Client, "Backup1 went silent")
      support.contains(said.Primary, "Backup1 went silent")
      assert.matches("went silent %(Backup1 heard nothing", said.Backup1)
    end)
  end)

  describe("a hosts file", function()
    local PLAIN = '{"Alice": "10.77.0.1:7400",\n"Bob": "10.77.0.2:7400"}'
    local NAMED = '{"Alice": "alice.test:7400", "Bob": "bob.test:7400"}'

    it("needs --tls or --insecure, and the refusal's two commands set TLS up", function()
      local flags = hosts(PLAIN)
      local refused = start(2, "Bob", flags, support.hello):wait()
      support.failed(refused, 2, "config: " .. flags[2] .. ":1: Alice's address 10.77.0.1:7400 is not on loopback",
        "--insecure")
      local make, use = refused.stderr:match("`chorlua (certs .-)` and then `chorlua (.-) %.%.%.`")
      support.sh(network.folder, shell.quote(shell.chorlua) .. " " .. make)
      greet(support.words(flags, { use:match("^(%S+) (%S+)$") }))
      greet(support.words(flags, "--insecure"))
    end)

    it("needs them for a name or a listen address beyond loopback too", function()
      network:name("10.77.0.1 alice.test\n")
      for _, alice in ipairs({ '"alice.test:7400"', '"[::ffff:10.77.0.1]:7400"',
        '{"address": "127.0.0.1:7400", "listen": "0.0.0.0:7400"}' }) do
        local flags = hosts('{"Alice": ' .. alice .. ', "Bob": "127.0.0.1:7401"}')
        support.failed(start(1, "Alice", flags, support.hello):wait(), 2, "config:", "is not on loopback")
      end
    end)

    it("needs them for a name that leaves loopback only once it resolves", function()
      local bob = start(2, "Bob", hosts('{"Alice": "alice.test:7400", "Bob": "127.0.0.1:7401"}'), support.hello)
      support.await_remark(bob, "Bob is waiting for Alice (alice.test:7400")
      network:name("10.77.0.1 alice.test\n")
      support.failed(bob:wait(), 2, "config: 10.77.0.1 is not on loopback")
    end)

    it("retries names that do not resolve yet", function()
      local flags = support.words(hosts(NAMED), "--tls", certs)
      network:name("10.77.0.2 bob.test\n")
      local alice, bob = start(1, "Alice", flags, support.hello), start(2, "Bob", flags, support.hello)
      support.await_remark(alice, "Alice is waiting for its own host alice.test to resolve")
      support.await_remark(bob, "Bob is waiting for Alice (alice.test:7400")
      network:name("10.77.0.1 alice.test\n10.77.0.2 bob.test\n")
      assert_greeting(alice, bob)
    end)

    it("gives up on a name at the connect time-out", function()
      local flags = support.words(hosts(NAMED), "--insecure", "--connect-timeout", 0.3)
      network:name("10.77.0.2 bob.test\n")
      support.failed(start(2, "Bob", flags, support.hello):wait(), 1, "timeout: Alice (alice.test:7400: ")
      support.failed(start(1, "Alice", flags, support.hello):wait(), 1, "timeout: Alice's own host alice.test did not")
    end)

    it("tries every address of a name, past one that refuses and one that is silent", function()
      network:name("10.77.0.3 alice.test\nfd77::3 alice.test\n10.77.0.1 alice.test\n10.77.0.2 bob.test\n")
      finally(network:drop(3, "meta nfproto ipv6 tcp dport 7400", "meta nfproto ipv6 tcp sport 7400"))
      local flags = support.words(hosts(NAMED), "--insecure")
      -- However the resolver sorts them, one of these is not the first.
      for _, host in ipairs({ 1, 3 }) do
        assert_greeting(start(host, "Alice", flags, support.hello), start(2, "Bob", flags, support.hello))
      end
    end)

    it("can be reached when a machine resolves its own name to loopback", function()
      network:name("127.0.1.1 alice.test\n10.77.0.2 bob.test\n")
      assert_greeting(start(1, "Alice", support.words(hosts(NAMED), "--insecure"), support.hello),
        start(2, "Bob", support.words(hosts(PLAIN), "--insecure"), support.hello))
    end)

    it("takes IPv6 on loopback without TLS", function()
      local flags = hosts('{"Alice": "[::1]:7400", "Bob": "[::1]:7401"}')
      assert_greeting(start(1, "Alice", flags, support.hello), start(1, "Bob", flags, support.hello))
    end)

    it("says what to write for an address that cannot be listened on or dialled", function()
      support.failed(start(3, "Alice", support.words(hosts(PLAIN), "--insecure"), support.hello):wait(), 1,
        "config: Alice cannot listen on 10.77.0.1:7400", 'write "listen": "0.0.0.0:7400"')
      support.failed(start(2, "Bob", hosts('{"Alice": "0.0.0.0:7400", "Bob": "[::1]:1"}'), support.hello):wait(), 2,
        'nobody can dial; write {"address": "host:7400", "listen": "0.0.0.0:7400"}')
      greet(support.words("--insecure",
        hosts('{"Alice": {"address": "10.77.0.1:7400", "listen": "0.0.0.0:7400"}, "Bob": "10.77.0.2:7400"}')))
    end)
  end)

  describe("a rendezvous folder", function()
    it("joins ranks on three hosts over TLS", function()
      local folder, jobs = shell.folder(), {}
      for host = 1, 3 do
        jobs[host] = network:start(host, { shell.chorlua, "--rendezvous", folder, "--tls", certs, support.kvs },
          { stdin = SESSION, env = { SLURM_PROCID = host - 1, SLURM_NTASKS = 3, SLURM_NNODES = 3 } })
      end
      for host, job in ipairs(jobs) do assert.equal(host == 1 and "ok\nblue\n" or "", support.succeeded(job:wait())) end
    end)

    it("joins the ranks that mpirun starts on three hosts", function()
      network:name("10.77.0.1 host1\n10.77.0.2 host2\n10.77.0.3 host3\n")
      -- It stands in for ssh. Open MPI tells hosts apart by their names.
      local agent = shell.folder({ agent = [[#!/bin/sh
        host=$1; shift; exec nsenter --net="/run/netns/$host" unshare --uts sh -c "hostname $host; $*"]] }) .. "/agent"
      support.sh("/", "chmod +x " .. shell.quote(agent))
      local function mpirun(flags)
        return network:start(1, support.words("unshare", "--uts", "sh", "-c", 'hostname host1; exec "$@"', "sh",
          "mpirun", "--allow-run-as-root", "--mca", "plm_rsh_agent", agent, "--host", "host1,host2,host3", "-np", 3,
          shell.chorlua, "--rendezvous", shell.folder(), flags, support.kvs), { stdin = SESSION, timeout = 60 }):wait()
      end
      support.failed(mpirun({}), 2, "config: the ranks lie on several hosts", "chorlua certs certs Client Primary")
      assert.equal("ok\nblue\n", support.succeeded(mpirun({ "--tls", certs })))
    end)

    it("needs --tls or --insecure for a role on another host", function()
      local flags = { "--rendezvous", shell.folder() }
      local alice = start(1, "Alice", support.words(flags, "--insecure"), support.hello)
      support.failed(start(2, "Bob", flags, support.hello):wait(), 2, "config: Alice is on another host")
      assert_greeting(alice, start(2, "Bob", support.words(flags, "--insecure"), support.hello))
    end)

    it("takes no harm from the leftovers of another host", function()
      local flags = { "--rendezvous", shell.folder(), "--insecure" }
      local killed = start(3, "Alice", flags, support.hello)
      shell.wait_for(function() return shell.read(flags[2] .. "/Alice.rendezvous") end)
      support.kill(killed)
      local bob = start(2, "Bob", flags, support.hello)
      support.await_remark(bob, "connection refused")
      assert_greeting(start(1, "Alice", flags, support.hello), bob)
    end)
  end)
end)
