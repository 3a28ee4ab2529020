-- Installs the builtins and runs the other parts, which the build puts in `parts`. Gives the
-- function that runs a script.
local host, builtins = ...
local ORDER = "errors objects tasks base json assert file io os require"

-- The parts' own globals: a script may replace `type` or `json` without breaking them.
local private = {}
for name, value in pairs(builtins) do private[name] = value end
for name, value in pairs(_G) do private[name] = value end

builtins.args, builtins.receive_arguments, builtins.fleet_effect = nil, nil, nil
builtins.DbConnection = nil
for name, value in pairs(builtins) do _G[name] = value end
for name in ORDER:gmatch("%a+") do parts[name](host, private) end

-- Files that the script left open are flushed however it ends.
return function(name, args, input)
  _G.arg, _G.input = args, input
  args[0] = name
  math.randomseed()
  local _ <close> = setmetatable({}, { __close = host.close_files })
  local result, problem = host.compile_script()(table.unpack(args))
  -- Lua's usual way to report a failure must not count as a pass.
  if not result and type(problem) == "string" then error(problem, 0) end
  return result
end
