-- Builds the globals that a script sees. The functions that lead to Python stay in this file's locals,
-- and scripts get no library that could dig them out, or reach a file or the system.
local index, assign, call, tick, aborting, newer_syntax = ...

local MARK = "\1" -- begins a path of the instrument's, when it crosses to or from Python
local proxies, paths, env = {}, {}, {}
local proxy

local function inward(value)
    return paths[value] and MARK .. paths[value] or value
end

local function outward(value)
    if type(value) == "string" and string.byte(value) == 1 then
        return proxy(string.sub(value, 2))
    end
    return value
end

local function each(convert, ...)
    local values, count = {...}, select("#", ...)
    for n = 1, count do
        values[n] = convert(values[n])
    end
    return unpack(values, 1, count)
end

local function results(problem, ...)
    if problem then
        error(problem, 0)
    end
    return each(outward, ...)
end

local function member(path, key, fixed)
    local problem, value, is_fixed = index(path, key)
    if problem then
        error(problem, 0)
    end
    value = outward(value)
    if is_fixed then
        fixed[key] = value
    end
    return value
end

function proxy(path)
    if not proxies[path] then
        local fixed = {}
        proxies[path] = setmetatable({}, {
            __index = function(_, key) return fixed[key] or member(path, key, fixed) end,
            __newindex = function(_, key, value) results(assign(path, key, inward(value))) end,
            __call = function(_, ...) return results(call(path, each(inward, ...))) end,
            __tostring = function() return path end,
            __metatable = false,
        })
        paths[proxies[path]] = path
    end
    return proxies[path]
end

local function copy(from, names)
    local to = {}
    for name in string.gmatch(names, "%w+") do
        to[name] = from[name]
    end
    return to
end

env = copy(_G, [[assert error getmetatable ipairs next pairs rawequal rawget rawset setmetatable tonumber
    tostring type unpack gcinfo]])
env.string = copy(string, "byte char find format gsub len lower rep sub upper")
env.string.gfind = string.gmatch
env.table = copy(table, "concat foreach foreachi getn insert remove sort")
env.math = copy(math, [[abs acos asin atan atan2 ceil cos deg exp floor frexp ldexp log log10 max min pi pow
    rad random randomseed sin sqrt tan]])
env.math.mod = math.fmod
env._G, env._VERSION = env, "Lua 5.0.2"
debug.setmetatable("", nil) -- Strings have no methods in 5.0.

function env.collectgarbage()
    collectgarbage()
end

local function unless_aborted(...)
    if aborting() then
        error("aborted", 0)
    end
    return ...
end

function env.pcall(...)
    return unless_aborted(pcall(...))
end

function env.loadstring(source)
    local chunk, problem = nil, newer_syntax(tostring(source))
    if not problem then
        chunk, problem = loadstring(source, "=tsp")
    end
    return chunk and setfenv(chunk, env), problem
end

local function printable(value)
    return type(value) == "number" and value or tostring(value)
end

function env.print(...)
    results(call("print", each(printable, ...)))
end

local compile, sandbox = env.loadstring, {}

function sandbox.expose(name)
    env[name] = env[name] or proxy(name)
end

-- Returns the error's code and text, if there is one. With a name, the source becomes that script.
function sandbox.run(source, name, go)
    local chunk, problem = compile(source)
    if not chunk then
        return -285, problem
    end
    if name then
        local script = {run = chunk, name = name, source = source}
        rawset(env, name, setmetatable(script, {__call = function() return chunk() end}))
    end
    if go then
        -- A script that never waits must still let time pass, and hear an abort.
        debug.sethook(function() results(tick()) end, "", 1000000)
        local ok, message = pcall(chunk)
        debug.sethook()
        if not ok then
            return -286, type(message) == "string" and message or "error object is not a string"
        end
    end
    return 0, ""
end

return sandbox.expose, sandbox.run
