-- Lua's base library, less what would load code or reach outside.
_G.load, _G.loadfile, _G.dofile, _G.debug, string.dump = nil, nil, nil, nil, nil

-- Of Lua 5.5, for scripts that were written for it. Its sizes are only hints.
function table.create() return {} end

function _G.print(...)
  local parts = table.pack(...)
  for at = 1, parts.n do parts[at] = tostring(parts[at]) end
  host.print("stdout", table.concat(parts, "\t") .. "\n")
end

-- Lua would call the handler from C, where it could not wait. With no debug library, it has no use
-- for the stack of the error.
local function handled(handler, ok, ...)
  if ok then return true, ... end
  local _, result = pcall(handler, (...))
  return false, result
end

function _G.xpcall(fn, handler, ...)
  return handled(host.check(handler, "function", 2, "xpcall"), pcall(fn, ...))
end

-- In fs.write(path, text:gsub(...)), the count that gsub also gives is not meant as options.
local function ignore_count(module, name)
  local fn = module[name]
  module[name] = function(...)
    local target, text, count = ...
    if type(count) == "number" and target ~= module then return fn(target, text) end
    return fn(...)
  end
end

ignore_count(fs, "write")
ignore_count(fs, "append")
ignore_count(ws, "send")

local warns = false

function _G.warn(...)
  local text = table.concat({ ... })
  if text == "@on" or text == "@off" then
    warns = text == "@on"
  elseif warns then
    host.print("stderr", "Lua warning: " .. text .. "\n")
  end
end

-- Arguments after the first are ignored. A table is logged as JSON, unless it can print itself.
for level, write in pairs(log) do
  log[level] = function(message)
    local meta = debug.getmetatable(message)
    local is_data = type(message) == "table" and not (meta and meta.__tostring)
    write(is_data and message or tostring(message))
  end
end

-- A reading on a whole second is still a float.
function _G.time() return time() + 0.0 end

-- Lua would seed from the clock and an address, which are guessable and would not repeat.
local randomseed = math.randomseed

function math.randomseed(...)
  if select("#", ...) > 0 then return randomseed(...) end
  return randomseed(string.unpack("jj", host.random_bytes(16)))
end
