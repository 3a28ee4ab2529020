-- Tasks (see tasks.ts), and the script's own coroutines within them.
local create, close = coroutine.create, coroutine.close
local resume, yield = coroutine.resume, coroutine.yield
local running, status, isyieldable = coroutine.running, coroutine.status, coroutine.isyieldable
local WAITING = host.waiting

local function finish(ok, result)
  if ok then return host.resolve_task(result) end
  host.reject_task(host.message_of(result), result)
end

host.set_task_body(function() finish(xpcall(host.begin_task(host.note_error))) end)

local MAX_TASKS, unfinished = 20000, 0

function async.spawn(fn)
  if type(fn) ~= "function" then host.raise("async.spawn: first argument must be a function") end
  if unfinished == MAX_TASKS then
    host.raise(("async.spawn: the limit is %d unfinished tasks"):format(MAX_TASKS))
  end
  unfinished = unfinished + 1
  local outcome, awaited, lost
  local wait = host.spawn(function()
    outcome = table.pack(xpcall(fn, host.note_error))
    unfinished = unfinished - 1
    if not (outcome[1] or awaited) then lost = host.error_lost(host.message_of(outcome[2])) end
  end)
  return {
    await = function()
      if awaited then host.raise("async handle already awaited") end
      awaited = true
      if lost then host.error_found(lost) end
      if not outcome then wait() end
      if not outcome[1] then error(outcome[2], 0) end
      return table.move(outcome, 2, outcome.n, 1, {})
    end,
  }
end

-- What a callback returns stays in Lua: a copy would lose metatables, and could be refused.
local spawn_interval, transaction = async.spawn_interval, db.transaction

function async.spawn_interval(seconds, fn)
  return (spawn_interval(seconds, type(fn) == "function" and function() fn() end or fn))
end

function db.transaction(connection, fn)
  local results
  local function work() results = table.pack(fn(connection)) end
  transaction(connection, type(fn) == "function" and host.once(work) or fn)
  return table.unpack(results, 1, results.n)
end

-- A coroutine that waits for an effect yields WAITING. Each resumer passes that up to the task, so
-- the script sees only its own yields. To the script, a task is the main thread.
local scripts_own = setmetatable({}, { __mode = "k" })
local waiting = setmetatable({}, { __mode = "k" })

local function relay(co, ok, ...)
  if not ok or not rawequal(..., WAITING) then return ok, ... end
  waiting[co] = true
  yield(WAITING)
  waiting[co] = nil
  return relay(co, resume(co))
end

local unblock = setmetatable({}, { __close = function() host.block_waiting(-1) end })

local function resume_without_waiting(co, ...)
  host.block_waiting(1)
  local _ <close> = unblock
  return resume(co, ...)
end

local function is_busy(co)
  return waiting[co] or not scripts_own[co] and co ~= running()
end

local function resume_own(co, ...)
  host.check(co, "thread", 1, "resume")
  if is_busy(co) then return false, "cannot resume non-suspended coroutine" end
  if not isyieldable() then return resume_without_waiting(co, ...) end
  return relay(co, resume(co, ...))
end

local function create_own(fn)
  local co = create(host.check(fn, "function", 1, "create"))
  scripts_own[co] = true
  return co
end

coroutine.create, coroutine.resume = create_own, resume_own

local function raise_again(ok, ...)
  if ok then return ... end
  error((...), 0)
end

function coroutine.wrap(fn)
  host.check(fn, "function", 1, "wrap")
  -- The pcall closes its variables while their handlers can still wait.
  local co = create_own(function(...) return raise_again(pcall(fn, ...)) end)
  return function(...) return raise_again(resume_own(co, ...)) end
end

function coroutine.yield(...)
  if not scripts_own[running()] then host.raise("attempt to yield from outside a coroutine") end
  return yield(...)
end

function coroutine.status(co)
  return is_busy(host.check(co, "thread", 1, "status")) and "normal" or status(co)
end

function coroutine.close(co)
  if is_busy(host.check(co, "thread", 1, "close")) then
    host.raise("cannot close a normal coroutine")
  end
  return close(co)
end

function coroutine.running()
  local co = running()
  return co, not scripts_own[co]
end

function coroutine.isyieldable(co)
  co = co or running()
  return scripts_own[co] ~= nil and isyieldable(co)
end
