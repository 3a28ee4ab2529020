-- The io library. Every stream is made of effects.
local EISDIR, ESTALE = 21, 116
local io = { type = host.file_type }

-- A file effect's result, or nil, message, code as C would give them.
function host.attempt(name, request)
  local outcome = host.file_effect(name, request)
  if outcome.cause then return nil, request.path .. ": " .. outcome.cause, outcome.errno end
  return outcome.value or true
end
local attempt = host.attempt

local function output_stream(name)
  local function write(data)
    host.print(name, data)
    return true
  end
  return { write = write, buffering = "no" }
end

local DEVICES = {
  ["/dev/stdin"] = { read = function(_, size) return host.read_stdin(size) end },
  ["/dev/stdout"] = output_stream("stdout"),
  ["/dev/stderr"] = output_stream("stderr"),
  ["/dev/null"] = { read = function() return "" end, write = function() return true end },
}

for _, name in ipairs({ "stdin", "stdout", "stderr" }) do
  local device = DEVICES["/dev/" .. name]
  io[name] = host.new_file(setmetatable({ is_standard = true }, { __index = device }))
end

local streams = setmetatable({}, { __mode = "k" })

-- An open file follows the script's own rename. With no `to`, it was removed.
function host.note_move(path, to)
  for stream in pairs(streams) do
    if stream.path == path then
      stream.path, stream.identity = to or path, to and stream.identity or "removed"
    end
  end
end

local function file_stream(path, kind, is_both, identity)
  local stream, ended_at = { path = path, identity = identity }, nil
  streams[stream] = true

  local function use(name, request)
    request.path, request.identity = stream.path, not request.append and stream.identity or nil
    local outcome, message, code = attempt(name, request)
    if outcome then
      stream.identity = outcome.identity
      return outcome.data or true
    end
    if code ~= ESTALE then return nil, message, code end
    -- All of it has been read, so nothing is lost: a run may be resumed beside another copy.
    if request.length and request.offset == ended_at then return "" end
    host.raise(stream.path .. ": the file was moved, removed or replaced while it was open")
  end

  if kind == "r" or is_both then
    function stream.read(offset, size)
      local data, message, code = use("fs.read_range", { offset = offset, length = size })
      ended_at = data and #data < size and offset + #data
      return data, message, code
    end
  end
  if kind ~= "r" or is_both then
    function stream.write(data, offset)
      local request = kind == "a" and { append = true } or { offset = offset }
      request.data, ended_at = data, nil
      return use("fs.write_at", request)
    end
  end
  function stream.size()
    local status, message, code = attempt("fs.stat", { path = stream.path })
    return status and status.size, message, code
  end
  return stream
end

function io.open(path, mode)
  path = host.check(path, "string", 1, "open")
  local kind, plus = host.check(mode or "r", "string", 2, "open"):match("^([rwa])(%+?)b*$")
  if not kind then host.raise("bad argument #2 to 'open' (invalid mode)") end
  if DEVICES[path] then return host.new_file(DEVICES[path]) end
  host.flush_files()
  local opened, message, code
  if kind == "r" then
    opened, message, code = attempt("fs.read_range", { path = path, offset = 0, length = 0 })
    -- As in C, a folder opens for reading, and fails when it is read.
    opened = opened or code == EISDIR and plus == "" and {}
  else
    local request = kind == "a" and { append = true } or { offset = 0, truncate = true }
    request.path, request.data = path, ""
    opened, message, code = attempt("fs.write_at", request)
  end
  if not opened then return nil, message, code end
  return host.new_file(file_stream(path, kind, plus == "+", opened.identity))
end

local function open_or_raise(path, mode)
  local file, message = io.open(path, mode)
  return file or host.raise(message)
end

function io.tmpfile() return io.open(os.tmpname(), "w+") end

-- Runs a command to its end. Its stderr, and any stdout that the script does not read, are printed.
function host.run_command(command, stdin, keeps_output)
  host.flush_files()
  local result = host.exec(command, { stdin = stdin })
  if not keeps_output then io.stdout:write(result.stdout) end
  io.stderr:write(result.stderr)
  return result
end

function host.exit_status(result)
  return result.status == 0 or nil, result.status < 0 and "signal" or "exit", result.status
end

local pipes = {}

-- A command that is written to runs when it is closed, at the latest as the script ends.
function host.close_files()
  host.flush_files()
  while pipes[1] do pipes[1]:close() end
end

local function pipe_to(command)
  local input, stream = {}, {}
  local file = host.new_file(stream)
  function stream.write(data)
    input[#input + 1] = data
    return true
  end
  function stream.close()
    for at, pipe in ipairs(pipes) do
      if pipe == file then table.remove(pipes, at) end
    end
    return host.exit_status(host.run_command(command, table.concat(input)))
  end
  pipes[#pipes + 1] = file
  return file
end

function io.popen(command, mode)
  command = host.check(command, "string", 1, "popen")
  if mode == "w" then return pipe_to(command) end
  if mode ~= nil and mode ~= "r" then host.raise("bad argument #2 to 'popen' (invalid mode)") end
  local result = host.run_command(command, nil, true)
  return host.new_file({
    read = function(offset, size) return result.stdout:sub(offset + 1, offset + size) end,
    close = function() return host.exit_status(result) end,
  })
end

local defaults = { input = io.stdin, output = io.stdout }

for name, mode in pairs({ input = "r", output = "w" }) do
  io[name] = function(file)
    if type(file) == "string" then file = open_or_raise(file, mode) end
    if file ~= nil and not io.type(file) then host.check(file, "FILE*", 1, name) end
    defaults[name] = file or defaults[name]
    return defaults[name]
  end
end

function io.read(...) return defaults.input:read(...) end
function io.write(...) return defaults.output:write(...) end
function io.flush() return defaults.output:flush() end
function io.close(file) return (file or defaults.output):close() end

function io.lines(path, ...)
  if path == nil then return defaults.input:lines(...) end
  local file = open_or_raise(path, "r")
  return host.lines_of(file, true, ...), nil, nil, file
end

_G.io = io
