local expect = require("expect")
local same, raises, all = expect.same, expect.raises, expect.all

same(all(load, loadfile, dofile, debug, string.dump, package.loadlib("x", "y") == nil), "nil|nil|nil|nil|nil|true")
raises("module 'debug' not found", require, "debug")
same(require("os"), os)
same(require("io"), io)

local file = assert(io.open("notes", "w"))
same(file:write("one\n", 2, " ", 3.5, "\n\n"):write("0x1F -1e2 \xff\0"), file)
same(all(file:read()), "nil|Bad file descriptor|9")
same(all(io.type(file), file:close(), io.type(file), io.type({})), "file|true|closed file|nil")
raises("attempt to use a closed file", file.read, file)

file = assert(io.open("notes", "rb"))
same(all(file:read("L", "n", "*n", "l", "l", "n", "n", 1, 0)), "one\n|2|3.5|||31|-100.0| |")
same(all(file:read("a", "a", 0, "l")), "\xff\0||nil")
same(all(file:seek("end"), file:seek("set", 1), file:read(2), file:seek()), "23|1|ne|3")
raises("invalid format", file.read, file, "x")

do
  local both <close> = assert(io.open("notes", "r+"))
  same(both:read(), "one")
  both:write("X")
  same(both:read(), " 3.5")
  io.open("notes", "a"):write("!"):close()
end
same(fs.read("notes"), "one\nX 3.5\n\n0x1F -1e2 \xff\0!")

local long = ("é"):rep(100000)
fs.write("long", long .. "\n" .. long)
local lines = {}
for line in io.lines("long") do lines[#lines + 1] = line end
same(all(#lines, lines[1] == long, lines[2] == long), "2|true|true")
same(("notes"):gsub(".+", function(name) return io.open(name):read() end), "one")

same(all(io.open("missing")), "nil|missing: No such file or directory|2")
same(all(io.open("no/folder", "w")), "nil|no/folder: No such file or directory|2")
raises("missing: No such file or directory", io.lines, "missing")
raises("invalid mode", io.open, "notes", "rw")

fs.write("tree/leaf", "")
same(all(io.open("tree"):read()), "nil|tree: Is a directory|21")
same(all(os.remove("tree")), "nil|tree: Directory not empty|39")
same(all(os.rename("tree/leaf", "leaf"), os.remove("tree"), os.remove("leaf"), fs.exists("leaf")), "true|true|true|false")

-- An open file follows os.rename. After any other change it raises, and touches no other file.
fs.write("config", "old")
local old = io.open("config")
os.rename("config", "backup")
io.open("config", "w"):write(old:read("a"):upper()):close()
same(all(fs.read("config"), fs.read("backup")), "OLD|old")
old = io.open("config")
os.remove("config")
fs.write("config", "new")
raises("config: the file was moved, removed or replaced", old.read, old)
local rotated, appended, finished = io.open("log", "w"), io.open("log", "a"), io.open("log")
rotated:write("1\n"):flush()
same(finished:read(), "1")
os.execute("mv log log.1; echo fresh > log")
raises("log: the file was moved", rotated.close, rotated:write("2\n"))
appended:write("3\n"):close()
same(all(finished:read(), fs.read("log.1"), fs.read("log")), "nil|1\n|fresh\n3\n")
raises("bad argument #1 to 'read' (integer expected", io.open("log").read, io.open("log"), 1.5)

fs.write("edited", ("a b"):gsub(" ", "_"))
fs.append("edited", (" c"):gsub(" ", "_"))
fs:append("edited", 7)
same(fs.read("edited"), "a_b_c7")

same(select(2, pcall(function() assert(false, "boom") end)):match("library.lua:%d+: (.*)"), "boom")
same(all(select(2, pcall(assert, nil, 7)), assert(1, nil, 3)), "7|1|nil|3")

local pipe = io.popen("echo a; echo b; exit 3")
same(all(pipe:read("l", "a")), "a|b\n")
same(all(pipe:close()), "nil|exit|3")
same(all(io.popen("tr a-z A-Z > upper", "w"):write("shout"):close()), "true|exit|0")
same(fs.read("upper"), "SHOUT")
same(all(os.execute("echo from a child")), "true|exit|0")

same(all(io.read("n", "l", "l", "a", "l")), "12| rest|second|last|nil")
same(all(os.getenv("GREETING"), os.getenv("NOT_SET"), os.platform() ~= nil), "hello|nil|true")
same(math.abs(os.time() - time()) < 60 and os.clock() <= os.clock(), true)
same(os.time({ year = 2024, month = 14, day = 1, hour = 0 }), 1738368000)
same(os.date("!%Y-%m-%dT%H:%M:%SZ", 1738368000), "2025-02-01T00:00:00Z")
same(os.date("*t", 1738368000).yday, 32)
raises("invalid conversion specifier", os.date, "%Q")

print("a", 1, 2.0, nil, setmetatable({}, { __tostring = function() return "b" end }))
io.write("no", " end ")
io.open("/dev/stdout", "w"):write("then\n")
io.stderr:write("aside\n")
io.open("left-open", "w"):write("kept")
io.popen("cat > pipe-left-open", "w"):write("sent")
