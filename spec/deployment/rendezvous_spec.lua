local shell = require "spec.support.shell"
local support = require "spec.deployment.support"

local ROLES = { "Client", "Primary", "Backup1" }
local SESSION = "put colour blue\nget colour\n"

local function mpirun(count, words, stdin)
  return shell.run(support.words("mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "oob_tcp_if_include",
    "lo", "-np", count, shell.chorlua, words), { stdin = stdin, timeout = 60 })
end

local function listing(folder) return support.sh(folder, "ls -A") end

describe("under mpirun", function()
  it("the rank picks the role, and the folder is left empty", function()
    local folder = shell.folder() .. "/new/meeting"
    assert.equal("ok\nblue\n", support.succeeded(mpirun(3, { "--rendezvous", folder, support.kvs }, SESSION)))
    assert.equal("", listing(folder))
    assert.equal("700\n", support.sh(folder, "stat -c %a ."))
  end)

  it("ranks on one host listen on loopback alone, with TLS too", function()
    local script = shell.script([[return chor.define({ "A", "B" }, function(c, args)
      c:parallel(function(h, role)
        local sockets = io.popen('ss -Hltnp | grep "pid=$PPID,"'):read("a")
        print(role, os.getenv("OMPI_COMM_WORLD_RANK"), args(h)[1], sockets:match("^%S+%s+%d+%s+%d+%s+(%S+):%d+"))
      end)
    end)]])
    local printed = support.succeeded(mpirun(2,
      { "--rendezvous", shell.folder(), "--tls", support.certs("A", "B"), "--arg", "B=second", script, "first" }))
    support.contains(printed, "A\t0\tfirst\t127.0.0.1\n")
    support.contains(printed, "B\t1\tsecond\t127.0.0.1\n")
  end)

  it("a rank count that differs from the role count is an error", function()
    for _, count in ipairs({ 2, 4 }) do
      support.failed(mpirun(count, { "--rendezvous", shell.folder(), support.kvs }), 2,
        ("config: the job has %d ranks (OMPI_COMM_WORLD_SIZE), but the choreography has 3 roles"):format(count))
    end
  end)

  it("each rank writes a trace of its own, and they draw as one", function()
    local folder = shell.folder()
    support.succeeded(mpirun(2, { "--rendezvous", folder, "--trace", folder .. "/run.jsonl", support.hello }))
    assert.equal("run.Alice.jsonl\nrun.Bob.jsonl\n", listing(folder))
    local drawn = shell.run_chorlua({ "diagram", "run.Alice.jsonl", "run.Bob.jsonl" }, { cwd = folder })
    support.contains(support.succeeded(drawn), "hello.lua:7")
  end)
end)

describe("a launcher's variables", function()
  for launcher, variables in pairs({
    PMI = function(rank) return { PMI_RANK = rank, PMI_SIZE = 3 } end,
    Slurm = function(rank)
      return { SLURM_PROCID = rank, SLURM_STEP_NUM_TASKS = 3, SLURM_NTASKS = 8, SLURM_JOB_ID = 7, SLURM_STEP_ID = 0 }
    end,
    ["mpirun within Slurm"] = function(rank)
      return { OMPI_COMM_WORLD_RANK = rank, OMPI_COMM_WORLD_SIZE = 3, SLURM_PROCID = 0, SLURM_NTASKS = 1 }
    end,
  }) do
    it("pick the role under " .. launcher, function()
      local folder, jobs = shell.folder(), {}
      for rank = 2, 0, -1 do
        jobs[rank] = shell.start({ shell.chorlua, "--rendezvous", folder, support.kvs },
          { env = variables(rank), stdin = SESSION })
      end
      for rank = 0, 2 do assert.equal(rank == 0 and "ok\nblue\n" or "", support.succeeded(jobs[rank]:wait())) end
    end)
  end

  it("keep two jobs in one folder apart", function()
    local folder = shell.folder()
    local function start(job, rank)
      return shell.start({ shell.chorlua, "--rendezvous", folder, support.hello, "job " .. job },
        { env = { SLURM_PROCID = rank, SLURM_NTASKS = 2, SLURM_JOB_ID = job } })
    end
    local alices = { start(1, 0), start(2, 0) }
    shell.wait_for(function() return listing(folder):find("%.rendezvous\n.*%.rendezvous\n") end)
    for job = 2, 1, -1 do
      assert.equal("Alice says job " .. job .. "\n", support.succeeded(start(job, 1):wait()))
      support.succeeded(alices[job]:wait())
    end
  end)

  for complaint, env in pairs({
    ["no launcher has given this process a rank; start it with `mpirun -np 3`"] = {},
    ["the job has 1 rank (SLURM_NTASKS)"] = { SLURM_PROCID = 0, SLURM_NTASKS = 1 },
    ["rank 3 has no role"] = { PMI_RANK = 3 },
    ["the ranks lie on several hosts"] = { SLURM_PROCID = 0, SLURM_NTASKS = 3, SLURM_STEP_NUM_NODES = 2 },
  }) do
    it("are refused with: " .. complaint, function()
      support.failed(shell.run_chorlua({ "--rendezvous", shell.folder(), support.kvs }, { env = env }), 2,
        "config: " .. complaint)
    end)
  end

  it("rule out --diagram, which every rank would write", function()
    local done = shell.run_chorlua({ "--rendezvous", "meet", "--diagram", "run.txt", support.hello },
      { env = { PMI_RANK = 0, PMI_SIZE = 2 }, cwd = shell.folder() })
    support.failed(done, 2, "config: each rank would overwrite the --diagram")
  end)

  it("are refused unless they are numbers", function()
    support.failed(shell.run_chorlua({ "--rendezvous", shell.folder(), support.kvs }, { env = { PMI_RANK = "-1" } }), 2,
      "config: PMI_RANK is '-1', not a whole number")
  end)
end)

describe("--rendezvous with --role", function()
  local function start_waiting(role, folder)
    local job = support.start(role, { "--rendezvous", folder }, support.kvs, { stdin = SESSION })
    shell.wait_for(function() return shell.read(folder .. "/" .. role .. ".rendezvous") end)
    return job
  end

  it("takes no harm from a killed run's leftovers", function()
    local folder, jobs = shell.folder(), {}
    for i = 1, 2 do support.kill(start_waiting(ROLES[i], folder)) end
    support.contains(listing(folder), "Primary.rendezvous\n")
    jobs[3] = start_waiting("Backup1", folder)
    support.await_remark(jobs[3], "its entry is left over from an earlier run")
    for i = 2, 1, -1 do
      jobs[i] = support.start(ROLES[i], { "--rendezvous", folder }, support.kvs, { stdin = SESSION })
    end
    for i, job in ipairs(jobs) do assert.equal(i == 1 and "ok\nblue\n" or "", support.succeeded(job:wait())) end
    assert.equal("", listing(folder))
  end)

  it("takes no harm from broken entries, and leaves other files alone", function()
    local folder = shell.folder({ ["Alice.rendezvous"] = "\0rubbish", ["Alice.rendezvous-draft"] = "", Alice = "mine" })
    support.sh(folder, "ln -s Alice Bob.rendezvous")
    support.greet({ "--rendezvous", folder })
    assert.same({ "Alice\n", "mine" }, { listing(folder), shell.read(folder .. "/Alice") })
  end)

  it("refuses a second process in one role, and keeps the entry private", function()
    local folder = shell.folder()
    local first = start_waiting("Client", folder)
    finally(function() support.kill(first) end)
    support.failed(support.start("Client", { "--rendezvous", folder }, support.kvs):wait(), 1,
      "config: another process is playing Client in " .. folder)
    assert.equal("600\n", support.sh(folder, "stat -c %a Client.rendezvous"))
  end)

  it("names the role that never published", function()
    local bob = support.start("Bob", { "--rendezvous", shell.folder(), "--connect-timeout", 0.2 }, support.hello)
    support.failed(bob:wait(), 1, "timeout: Alice (", "Alice.rendezvous is not there yet")
  end)

  it("refuses a folder that it cannot make", function()
    support.failed(support.start("Bob", { "--rendezvous", support.hello .. "/x" }, support.hello):wait(), 2,
      "config: Bob cannot publish its address in", "Not a directory")
  end)
end)
