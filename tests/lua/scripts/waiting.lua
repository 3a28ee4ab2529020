local expect = require("expect")
local same, raises, all = expect.same, expect.raises, expect.all
local url = arg[1]

same(all(pcall(function() return http.get(url).status end)), "true|200")

local outer = coroutine.wrap(function(first)
  local inner = coroutine.create(function()
    sleep(0)
    local got = coroutine.yield(http.get(url).status, nil)
    sleep(0)
    error({ got = got })
  end)
  coroutine.yield(first, coroutine.resume(inner))
  local _, raised = coroutine.resume(inner, "back")
  return raised.got, coroutine.status(inner)
end)
same(all(outer("in")), "in|true|200|nil")
same(all(outer()), "back|dead")
raises("cannot resume dead coroutine", outer)
raises("attempt to yield from outside a coroutine", coroutine.yield)
same(all(coroutine.isyieldable(), (select(2, coroutine.running()))), "false|true")

local statuses = {}
for status in coroutine.wrap(function() coroutine.yield(http.get(url).status) end) do
  statuses[#statuses + 1] = status
end
same(all(table.unpack(statuses)), "200")

-- To another task, a coroutine that waits for an effect is not suspended.
local busy = coroutine.create(function() sleep(0) return "mine" end)
local other = async.spawn(function() return coroutine.status(busy), coroutine.resume(busy) end)
same(all(coroutine.resume(busy)), "true|mine")
same(all(table.unpack(other.await())), "normal|false|cannot resume non-suspended coroutine")

local order, token = {}, {}
local task = async.spawn(function()
  order[#order + 1] = "task"
  sleep(0)
  return token, 2
end)
order[#order + 1] = "main"
local results = task:await()
same(all(order[1], order[2], results[1] == token, results[2]), "main|task|true|2")
raises("async handle already awaited", task.await)
same(select(2, pcall(async.spawn(function() error(token) end).await)), token)

local ticks = 0
local ticker = async.spawn_interval(0.001, function() ticks = ticks + http.get(url).status // 200 end)
while ticks < 2 do sleep(0.001) end
ticker:cancel()

local closed
pcall(function()
  local _ <close> = setmetatable({}, { __close = function() closed = http.get(url).status end })
  error("stop")
end)
same(closed, 200)
closed = nil
raises("the cause", coroutine.wrap(function()
  local _ <close> = setmetatable({}, { __close = function() closed = http.get(url).status end })
  error("the cause")
end))
same(closed, 200)

local handled = 0
local function handler(message)
  handled = handled + 1
  return message .. http.get(url).status
end
same(all(xpcall(error, handler, "status ", 0)), "false|status 200")
same(all(handled, xpcall(function(...) sleep(0) return ... end, handler, 1, nil)), "1|true|1|nil")
same(all(xpcall(error, function() error("worse", 0) end)), "false|worse")

same(("$GREETING"):gsub("%$(%w+)", env.get), "hello")
same(("a"):gsub(".", function(text) return json.encode({ base64.encode(text), time() > 0 }) end), '["YQ==",true]')
local sorted = { "b", "a" }
table.sort(sorted, function(a, b) return crypto.hash(a) > crypto.hash(b) end)
same(sorted[1], "a")

-- Files let no other task in, so that a read and a write are one step, and they work in callbacks.
fs.write("count", 0)
local adders = {}
for at = 1, 5 do
  adders[at] = async.spawn(function() fs.write("count", tonumber(fs.read("count")) + 1) end)
end
for _, adder in ipairs(adders) do adder.await() end
same(("<count>"):gsub("<(%a+)>", fs.read), "5")
fs.write("long", "{{ 1 + 1 }}")
local files = { "long", "count" }
table.sort(files, function(a, b) return fs.stat(a).size < fs.stat(b).size end)
same(files[1], "count")
same(("long"):gsub(".+", template.render), "2")
raises('template.render: failed to read "none"', string.gsub, "none", ".+", template.render)
same(("printf a"):gsub(".+", function(line) return shell.exec(line).stdout end), "a")
same(("printf b"):gsub(".+", function(line) return io.popen(line):read("a") end), "b")
same(fs.exists(""), false)

-- What a callback returns need not be JSON.
local cycle, turns = setmetatable({}, {}), 0
cycle.again = cycle
local turner = async.spawn_interval("0.001", function() turns = turns + 1 return cycle end)
while turns < 2 do sleep("0.001") end
turner.cancel()
local database = db.connect("sqlite::memory:")
local returned, second = db.transaction(database, function() return cycle, 2 end)
same(all(returned == cycle, second), "true|2")
local alive = setmetatable({}, { __mode = "k" })
for at = 1, 3 do
  local function work() return at end
  alive[work] = true
  db.transaction(database, work)
end
collectgarbage()
same(next(alive), nil)

local function write() http.post(url .. "/never", "") end
raises("http.post has to wait, and Lua cannot wait", string.gsub, "a", ".", write)
raises(": await has to wait", function() ("a"):gsub(".", async.spawn(os.time).await) end)
raises("cannot wait", table.sort, { 1, 2 }, write)
raises("cannot wait", string.gsub, "a", ".", function() coroutine.wrap(write)() end)

async.spawn(function()
  http.serve(0, { GET = { ["/"] = function(request)
    return { json = { query = request.query, upstream = http.get(url).status } }
  end } })
end)
while not _SERVER_PORT do sleep(0.005) end
same(http.get(("http://127.0.0.1:%d/?a=1"):format(_SERVER_PORT)).body, '{"query":"a=1","upstream":200}')

local client = http.client()
same(all(type(client), client:get(url).status, client.get(url).status), "table|200|200")
function client:status() return self:get(url).status end
same(client:status(), 200)
same(setmetatable({}, { __index = client }):get(url).status, 200)
same(all(client.constructor, client.to_string, client[1]), "nil|nil|nil")

local argo = require("assay.argocd").client(url .. "/", { token = "old" })
same(all(argo.url, argo.token), url .. "|old")
argo.token = "new"
same(argo.token, "new")
same(require("evidence.argocd"), require("assay.argocd"))

async.spawn(function() sleep(3600) end)
