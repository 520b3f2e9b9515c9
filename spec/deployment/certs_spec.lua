local shell = require "spec.support.shell"
local support = require "spec.deployment.support"

local function certs(...) return shell.run_chorlua({ "certs", ... }) end
local function digests(folder) return support.sh(folder, "sha256sum *") end

describe("chorlua certs", function()
  it("makes an authority and a pair for each role, which openssl accepts", function()
    local folder = support.certs("Alice", "Bob", "Alice")
    assert.equal("Alice.key\nAlice.pem\nBob.key\nBob.pem\nca.key\nca.pem\n", support.sh(folder, "LC_ALL=C ls"))
    for _, purpose in ipairs({ "sslserver", "sslclient" }) do
      assert.equal("Alice.pem: OK\nBob.pem: OK\n",
        support.sh(folder, "openssl verify -x509_strict -CAfile ca.pem -purpose " .. purpose .. " Alice.pem Bob.pem"))
    end
    local described = support.sh(folder, "openssl x509 -in Bob.pem -noout -text")
    assert.matches("Subject: CN ?= ?Bob\n", described)
    support.contains(described, "CA:FALSE")
    assert.are_not.equal(shell.read(folder .. "/Alice.key"), shell.read(folder .. "/Bob.key"))
  end)

  it("keeps the keys to their owner under any umask", function()
    local modes = support.sh(shell.folder(),
      ("umask 0; %s certs a/b A >/dev/null; stat -c %%a a/b/*.key"):format(shell.quote(shell.chorlua)))
    assert.equal("600\n600\n", modes)
  end)

  it("adds roles and overwrites nothing", function()
    local folder = support.certs("Alice")
    local before = digests(folder)
    assert.equal(("kept @/ca.pem\nkept @/Alice.pem\nmade @/Bob.pem and @/Bob.key\n"):gsub("@", folder) .. "",
      support.succeeded(certs(folder, "Alice", "Bob")))
    for line in before:gmatch("[^\n]+") do support.contains(digests(folder), line) end
    support.greet({ "--tls", folder, "--port", shell.free_ports(2) })
  end)

  it("takes the lifetime from --days", function()
    local folder = support.certs("--days", "2", "Alice")
    assert.equal("lasts\nends\n", support.sh(folder, [[for seconds in 86400 259200; do
      openssl x509 -in Alice.pem -noout -checkend $seconds >/dev/null && echo lasts || echo ends; done]]))
    support.failed(certs("--days", "0", folder, "Bob"), 2, "--days takes a whole number")
  end)

  it("warns of a certificate that peers would refuse", function()
    local folder = support.certs("Alice")
    support.write(folder .. "/Alice.pem", shell.read(support.certs("Alice") .. "/Alice.pem"))
    support.failed(certs(folder, "Alice"), 0, "peers may refuse " .. folder .. "/Alice.pem")
  end)

  for damage, complaint in pairs({
    ["rm ca.key"] = "ca.key is missing, so nothing here can sign for Bob",
    ["rm ca.pem"] = "ca.key is there, but",
    ["rm ca.pem ca.key"] = "Alice.pem is there, but its authority",
    ["rm Alice.pem"] = "Alice.key is there, but",
    ["cp Alice.key ca.key"] = "ca.key is not the key of ca.pem",
    ["echo rubbish >ca.pem"] = "ca.pem is not a PEM certificate",
    ["openssl pkey -in ca.key -aes256 -passout pass:word -out new; mv new ca.key"] = "without a pass phrase",
  }) do
    it("changes nothing after `" .. damage .. "`", function()
      local folder = support.certs("Alice")
      support.sh(folder, damage)
      local before = digests(folder)
      support.failed(certs(folder, "Bob", "Alice"), 1, "config:", complaint)
      assert.equal(before, digests(folder))
    end)
  end

  it("refuses names that are no role's files, and makes nothing", function()
    local folder = shell.folder()
    for _, role in ipairs({ "ca", "../Alice", "", ("x"):rep(300), "\255" }) do
      support.failed(certs(folder .. "/certs", "Bob", role), 2, "config:", "cannot have a certificate")
    end
    support.failed(certs(folder .. "/certs"), 2, "needs a folder and the roles")
    assert.equal("", support.sh(folder, "ls"))
  end)

  it("certifies long and odd names", function()
    local long, odd = ("Long"):rep(30), "Zoë, O=it's *"
    local script = shell.script(([[return chor.define({ %q, %q }, function(c)
      print(c:bcast(c:at(%q, "met"))) end)]]):format(long, odd, odd))
    local done = shell.run_chorlua({ "--no-prefix", "--tls", support.certs(long, odd), script })
    assert.equal("met\nmet\n", support.succeeded(done))
  end)
end)
