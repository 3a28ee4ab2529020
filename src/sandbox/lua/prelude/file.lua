-- Lua's file objects, over a stream: { read(offset, size), write(data, offset), size(), close() }.
-- A stream holds nothing open, so a file outlives a pause. Its functions give nil, message, code
-- when they fail.
local READ_BYTES, LARGE_READ_BYTES, WRITE_BYTES = 64 * 1024, 4 * 1024 * 1024, 64 * 1024
local EBADF, ESPIPE = 9, 29

local states = setmetatable({}, { __mode = "k" })
local unflushed = {}
local methods = {}
local File = { __name = "FILE*", __index = methods }

function host.new_file(stream)
  local file = host.new_userdata(File)
  -- `ahead` from `at` on has been fetched but not read. `position` is what the script has reached.
  states[file] = {
    stream = stream, position = 0, ahead = "", at = 1, unwritten = {}, unwritten_bytes = 0,
  }
  return file
end

function host.file_type(value)
  local state = states[value]
  return state and (state.closed and "closed file" or "file")
end

local function state_of(file, method)
  local state = states[file] or host.check(file, "FILE*", 1, method)
  if state.closed then host.raise("attempt to use a closed file") end
  return state
end

local function flush(state)
  if state.unwritten_bytes == 0 then return true end
  local data = table.concat(state.unwritten)
  state.unwritten, state.unwritten_bytes = {}, 0
  for at, other in ipairs(unflushed) do
    if other == state then table.remove(unflushed, at) end
  end
  return state.stream.write(data, state.position - #data)
end

function host.flush_files()
  while unflushed[1] do
    local ok, message = flush(unflushed[1])
    if not ok then host.raise(message) end
  end
end

-- Whether anything is left to read, after fetching more if need be. A failure is left in the state.
local function has_more(state, size)
  if state.at <= #state.ahead then return true end
  local data, message, code = state.stream.read(state.position, size or READ_BYTES)
  state.ahead, state.at = data or "", 1
  if not data then state.failure = { message, code } end
  return state.ahead ~= ""
end

local function take(state, count)
  local part = state.ahead:sub(state.at, state.at + math.min(count, #state.ahead) - 1)
  state.at, state.position = state.at + #part, state.position + #part
  return part
end

local function read_bytes(state, count)
  local parts, size = {}, READ_BYTES
  while count > 0 and has_more(state, size) do
    parts[#parts + 1] = take(state, count)
    count = count - #parts[#parts]
    size = math.max(READ_BYTES, math.min(count, LARGE_READ_BYTES))
  end
  return parts[1] and table.concat(parts)
end

local function read_line(state, keeps_end)
  local parts = {}
  while has_more(state) do
    local stop = state.ahead:find("\n", state.at, true)
    parts[#parts + 1] = take(state, (stop or #state.ahead) - state.at + 1)
    if stop then return table.concat(parts):sub(1, keeps_end and -1 or -2) end
  end
  return parts[1] and table.concat(parts)
end

local function read_number(state)
  local text = ""
  local function accept(class)
    if #text > 200 or not has_more(state) then return false end
    if not state.ahead:find("^" .. class, state.at) then return false end
    text = text .. take(state, 1)
    return true
  end
  while accept("%s") do text = "" end
  accept("[-+]")
  local is_hex = accept("0") and accept("[xX]")
  local digit = is_hex and "%x" or "%d"
  while accept(digit) do end
  if accept("%.") then
    while accept(digit) do end
  end
  if text:find(digit) and accept(is_hex and "[pP]" or "[eE]") then
    accept("[-+]")
    while accept("%d") do end
  end
  return tonumber(text)
end

local function read_one(state, format, position)
  if format == 0 then return has_more(state) and "" or nil end
  if type(format) == "number" then
    local count = math.tointeger(format) or host.check(format, "integer", position, "read")
    return read_bytes(state, count)
  end
  local letter = host.check(format, "string", position, "read"):match("^%*?(.?)")
  if letter == "l" or letter == "L" then return read_line(state, letter == "L") end
  if letter == "a" then return read_bytes(state, math.maxinteger) or "" end
  if letter == "n" then return read_number(state) end
  host.raise(("bad argument #%d to 'read' (invalid format)"):format(position))
end

function methods:read(...)
  local state = state_of(self, "read")
  if not state.stream.read then return nil, "Bad file descriptor", EBADF end
  local ok, message, code = flush(state)
  if not ok then return nil, message, code end
  local values = ... == nil and { "l", n = 1 } or table.pack(...)
  state.failure = nil
  for at = 1, values.n do
    values[at] = read_one(state, values[at], at)
    if state.failure then return nil, table.unpack(state.failure) end
    if values[at] == nil then return table.unpack(values, 1, at) end
  end
  return table.unpack(values, 1, values.n)
end

function host.lines_of(file, closes, ...)
  local formats = table.pack(...)
  local function deliver(first, ...)
    if first ~= nil then return first, ... end
    if ... then host.raise((...)) end
    if closes then file:close() end
  end
  return function()
    if states[file].closed then host.raise("file is already closed") end
    return deliver(file:read(table.unpack(formats, 1, formats.n)))
  end
end

function methods:lines(...)
  state_of(self, "lines")
  return host.lines_of(self, false, ...)
end

function methods:flush()
  local ok, message, code = flush(state_of(self, "flush"))
  if not ok then return nil, message, code end
  return self
end

function methods:write(...)
  local state, parts = state_of(self, "write"), table.pack(...)
  for at = 1, parts.n do parts[at] = host.check(parts[at], "string", at, "write") end
  if not state.stream.write then return nil, "Bad file descriptor", EBADF end
  local data = table.concat(parts)
  if data == "" then return self end
  if state.unwritten_bytes == 0 then unflushed[#unflushed + 1] = state end
  state.unwritten[#state.unwritten + 1] = data
  state.unwritten_bytes, state.position = state.unwritten_bytes + #data, state.position + #data
  state.ahead, state.at = "", 1
  local buffering = state.buffering or state.stream.buffering
  local is_due = buffering == "no" or buffering == "line" and data:find("\n", 1, true)
  if is_due or state.unwritten_bytes >= WRITE_BYTES then return methods.flush(self) end
  return self
end

function methods:seek(whence, offset)
  local state = state_of(self, "seek")
  if not state.stream.size then return nil, "Illegal seek", ESPIPE end
  local base, message, code = flush(state)
  if not base then return nil, message, code end
  if whence == "end" then
    base, message, code = state.stream.size()
    if not base then return nil, message, code end
  elseif whence == "set" or whence == "cur" or whence == nil then
    base = whence == "set" and 0 or state.position
  else
    host.raise(("bad argument #1 to 'seek' (invalid option '%s')"):format(whence))
  end
  local position = base + (math.tointeger(offset or 0) or host.check(offset, "integer", 2, "seek"))
  if position < 0 then return nil, "Invalid argument", 22 end
  if position ~= state.position then state.position, state.ahead, state.at = position, "", 1 end
  return position
end

function methods:setvbuf(mode)
  local state = state_of(self, "setvbuf")
  if not state.stream.is_standard then state.buffering = mode end
  return true
end

function methods:close()
  local state = state_of(self, "close")
  if state.stream.is_standard then return nil, "cannot close standard file" end
  state.closed = true
  local ok, message, code = flush(state)
  if not ok then return nil, message, code end
  if state.stream.close then return state.stream.close() end
  return true
end

function File:__close()
  if states[self].closed then return end
  -- No one sees this result, so a write that fails here must raise.
  local ok, message = flush(states[self])
  self:close()
  if not ok then host.raise(message) end
end

function File:__tostring()
  return states[self].closed and "file (closed)" or ("file (%p)"):format(self)
end
