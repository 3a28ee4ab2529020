-- What the shared assert table needs in Lua: the usual call, and Lua patterns.
local checks = _G.assert
local TABLE, FUNCTION = {}, host.raise

-- No check looks inside a table, so none is copied out of Lua.
local function plain(value)
  if rawequal(value, host.null) then return nil end
  local kind = type(value)
  if kind == "function" then return FUNCTION end
  return (kind == "table" or kind == "thread" or kind == "userdata") and TABLE or value
end

for name, check in pairs(checks) do
  checks[name] = function(a, b, message) check(plain(a), plain(b), plain(message)) end
end

function checks.matches(text, pattern, message)
  if type(text) ~= "string" or type(pattern) ~= "string" then
    local which = type(text) == "string" and "second" or "first"
    host.raise(("assert.matches: %s argument must be a string"):format(which))
  end
  local ok, found = pcall(string.find, text, pattern)
  if not ok then host.raise("assert.matches: pattern error: " .. found) end
  if found then return end
  local suffix = message == nil and "" or " - " .. tostring(message)
  local failure = 'assert.matches failed: "%s" does not match pattern "%s"%s'
  host.raise(failure:format(text, pattern, suffix))
end

-- Lua's own assert would look for the line here, and not in the script.
local function call(_, ...)
  local value, message = ...
  if value then return ... end
  if select("#", ...) == 0 then host.raise("bad argument #1 to 'assert' (value expected)") end
  if select("#", ...) == 1 then message = "assertion failed!" end
  if type(message) == "string" then host.raise(message) end
  error(message)
end

setmetatable(checks, { __call = call })
