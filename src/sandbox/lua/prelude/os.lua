-- Lua's os library, with the shared builtins added. date, time and difftime are Lua's own, on the
-- run's clock. Whatever else reaches outside is replaced.
for name, builtin in pairs(_G.os) do os[name] = builtin end
_G.os = os

local get_variable, first_reading = env.get, nil

function os.getenv(name) return get_variable(host.check(name, "string", 1, "getenv")) end

function os.clock()
  local reading = time() + 0.0
  first_reading = first_reading or reading
  return reading - first_reading
end

function os.execute(command)
  if command == nil then return true end
  return host.exit_status(host.run_command(host.check(command, "string", 1, "execute")))
end

local function noting_move(path, to, ok, ...)
  if ok then host.note_move(path, to) end
  return ok, ...
end

function os.remove(path)
  path = host.check(path, "string", 1, "remove")
  host.flush_files()
  return noting_move(path, nil, host.attempt("fs.remove", { path = path, recursive = false }))
end

function os.rename(path, to)
  path, to = host.check(path, "string", 1, "rename"), host.check(to, "string", 2, "rename")
  host.flush_files()
  return noting_move(path, to, host.attempt("fs.rename", { path = path, to = to }))
end

function os.tmpname()
  local path = host.temporary_folder() .. "/file"
  assert(host.attempt("fs.write_at", { path = path, offset = 0, data = "" }))
  return path
end

function os.setlocale(locale)
  return (locale == nil or locale == "" or locale == "C") and "C" or nil
end

function os.exit(code)
  host.close_files()
  local status = (code == nil or code == true) and 0 or code == false and 1 or code
  host.exit(math.tointeger(status) or host.check(code, "integer", 1, "exit"))
end
