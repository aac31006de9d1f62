-- Sweeps on a 2600B, in Lua 5.0. Each paragraph is sent as one line.

function labctl.errors()
    local text = ""
    if errorqueue.count > 0 then
        local code, message = errorqueue.next()
        text = string.format("error %d: %s ", code, message)
        errorqueue.clear()
    end
    return text
end

-- An instrument that has been switched off and on has no owner.
function labctl.check_owner(job)
    if labctl.owner and labctl.owner ~= job.who then
        error("`labctl off` or another run has taken it over", 0)
    end
end

-- A 2600A's early firmware may have no fill mode.
function labctl.reset_buffer(buffer)
    buffer.clear()
    buffer.appendmode = 0
    buffer.collectsourcevalues = 0
    if smua.FILL_ONCE then
        buffer.fillmode = smua.FILL_ONCE
    end
end

-- A reset leaves the buffers, the timers and the trigger lines as they were.
function labctl.reset(job)
    labctl.owner = job.who
    labctl.smu = {a = smua, b = smub}
    labctl.lists = {}
    labctl.zeroed = {a = {count = 0}, b = {count = 0}}
    labctl.ranged = {}
    labctl.mode = nil
    for name, smu in pairs(labctl.smu) do
        smu.reset()
        smu.source.outputenableaction = job.interlock and smu.OE_OUTPUT_OFF or smu.OE_NONE
        smu.source.offlimiti = job.off_limit
        labctl.reset_buffer(smu.nvbuffer1)
        labctl.reset_buffer(smu.nvbuffer2)
    end
    if job.has_lines then
        digio.writeprotect = 0
    end
    trigger.timer[1].reset()
    trigger.timer[2].reset()
    if job.line then
        digio.trigger[job.line].reset()
        digio.trigger[job.line].mode = digio.TRIG_FALLING
    end
end

function labctl.store(job)
    if job.fresh then
        labctl.lists[job.channel] = {}
    end
    for n, volts in ipairs(job.levels) do
        table.insert(labctl.lists[job.channel], volts)
    end
end

function labctl.line(job)
    digio.trigger[job.line].mode = digio.TRIG_BYPASS
    digio.writebit(job.line, job.level)
    delay(job.settle)
end

-- An input floats as a 0 A source, which spares the output relay. The sweep's own limit stays on
-- LIMIT_AUTO: a second, larger limit would fix a range on which the small one is not enforced.
function labctl.set_source(smu, floats, limit, job)
    smu.source.offlimiti = math.min(limit, 1e-8)
    smu.source.limiti = limit
    smu.measure.rangev = job.range_v
    if floats then
        smu.source.leveli = 0
        smu.source.func = smu.OUTPUT_DCAMPS
        smu.source.rangei = 1e-7
        smu.source.limitv = job.float_v
        smu.measure.rangei = 1e-7
    else
        smu.source.func = smu.OUTPUT_DCVOLTS
        smu.source.rangev = job.range_v
        smu.measure.rangei = limit
        smu.trigger.source.limiti = smu.LIMIT_AUTO
        smu.trigger.source.action = smu.ENABLE
    end
    smu.source.offlimiti = math.min(limit, 1e-3)
end

-- Automatic zeroing would stretch some levels, so an aperture is zeroed here, when it is new or its zero is
-- four minutes old. The instrument keeps ten, so with the eleventh all are taken for lost.
function labctl.zero(name, smu, nplc)
    local zeroed = labctl.zeroed[name]
    if not zeroed[nplc] then
        zeroed = zeroed.count < 10 and zeroed or {count = 0}
        zeroed.count = zeroed.count + 1
    elseif math.abs(os.clock() - zeroed[nplc]) < 240 then
        return
    end
    smu.measure.autozero = smu.AUTOZERO_ONCE
    zeroed[nplc] = os.clock()
    labctl.zeroed[name] = zeroed
end

function labctl.set_measure(name, smu, job)
    local share = job.nplc and 0.45 or 0.25
    local nplc = math.max(0.001, math.min(job.nplc or 1, share * job.dwell * localnode.linefreq))
    smu.measure.nplc = nplc
    labctl.zero(name, smu, nplc)
    smu.trigger.measure.iv(smu.nvbuffer1, smu.nvbuffer2)
    if job.brief then
        smu.measure.delay = 0
        smu.trigger.measure.action = smu.ASYNC
        smu.trigger.measure.stimulus = trigger.timer[2].EVENT_ID
    else
        smu.measure.delay = job.dwell / 2
        smu.trigger.measure.action = smu.ENABLE
        smu.trigger.measure.stimulus = 0
    end
end

-- The first channel's ARMED event starts the other channel, the timers and the trigger line. Timer 1
-- ends each level, and after the last the sweep goes back to its idle level of 0 V.
function labctl.set_timing(job)
    local first = labctl.smu[job.channels[1]]
    local begin = first.trigger.ARMED_EVENT_ID
    for n, name in ipairs(job.channels) do
        local smu = labctl.smu[name]
        smu.trigger.count = job.points
        smu.trigger.arm.stimulus = begin
        smu.trigger.endpulse.stimulus = trigger.timer[1].EVENT_ID
        smu.trigger.endpulse.action = job.points == 1 and smu.SOURCE_IDLE or smu.SOURCE_HOLD
        smu.trigger.endsweep.action = smu.SOURCE_IDLE
    end
    first.trigger.arm.stimulus = job.follows and digio.trigger[job.line].EVENT_ID or 0
    if job.line and not job.follows then
        digio.trigger[job.line].stimulus = begin
    end
    labctl.set_timer(1, job.dwell, job.points, begin)
    labctl.set_timer(2, math.max(1e-6, job.dwell * 0.75 - 2e-5), 1, job.brief and begin or 0)
end

function labctl.set_timer(n, seconds, events, stimulus)
    trigger.timer[n].reset()
    trigger.timer[n].delay = seconds
    trigger.timer[n].count = events
    trigger.timer[n].stimulus = stimulus
end

-- The closing delay also lets the meters settle, since their ranges change when the sweep does.
function labctl.configure(job)
    labctl.mode = nil
    for n, name in ipairs(job.channels) do
        labctl.set_source(labctl.smu[name], job.floats[n], job.limits[name], job)
        labctl.set_measure(name, labctl.smu[name], job)
    end
    labctl.set_timing(job)
    delay(0.01)
    if errorqueue.count == 0 then
        labctl.mode = job
    end
end

-- A refused setting does not stop a script, so each limit is read back. Zero counts as positive, and a
-- change of polarity takes 100 us, so a negative sweep idles just under zero.
function labctl.load(name, levels, mode)
    local smu = labctl.smu[name]
    for n, buffer in ipairs({smu.nvbuffer1, smu.nvbuffer2}) do
        buffer.clear()
        buffer.clearcache()
    end
    if levels.float_a then
        return labctl.load_floating(name, smu, levels)
    end
    if math.abs(smu.source.limiti / mode.limits[name] - 1) > 1e-3 then
        error(string.format("channel %s has a limit of %g A, not %g A", name, smu.source.limiti, mode.limits[name]), 0)
    end
    smu.source.levelv = levels.negative and -1e-18 or 0
    if levels.stored then
        smu.trigger.source.listv(labctl.lists[name])
    elseif mode.points == 1 then
        smu.trigger.source.listv({levels.last})
    else
        smu.trigger.source.linearv(levels.first, levels.last, mode.points)
    end
end

function labctl.load_floating(name, smu, levels)
    smu.source.leveli = levels.float_a
    smu.trigger.source.action = levels.stored and smu.ENABLE or smu.DISABLE
    if levels.stored then
        smu.trigger.source.listi(labctl.lists[name])
    end
end

-- A new voltage range may take effect only now, and overshoot by more than a device's threshold. So it is
-- met with a limit of 10 nA, until the slowest range has settled.
function labctl.outputs_on(mode)
    local ranging = {}
    for n, name in ipairs(mode.channels) do
        if mode.floats[n] then
            labctl.ranged[name] = nil
        elseif labctl.ranged[name] ~= mode.range_v then
            labctl.ranged[name], ranging[name] = nil, labctl.smu[name]
            ranging[name].source.limiti = math.min(mode.limits[name], 1e-8)
        end
    end
    for n, name in ipairs(mode.channels) do
        if errorqueue.count == 0 then
            labctl.smu[name].source.output = labctl.smu[name].OUTPUT_ON
        end
    end
    if next(ranging) then
        delay(7e-4)
    end
    for name, smu in pairs(ranging) do
        smu.source.limiti = mode.limits[name]
        labctl.ranged[name] = errorqueue.count == 0 and mode.range_v
    end
end

function labctl.switch_on(mode)
    labctl.outputs_on(mode)
    for n = table.getn(mode.channels), 1, -1 do
        if errorqueue.count == 0 then
            labctl.smu[mode.channels[n]].trigger.initiate()
        end
    end
    if errorqueue.count > 0 then
        error("(the sweep was not started)", 0)
    end
end

-- "tag~level,volts,amps,..." of every `stride`th level from `from` that all channels have measured.
function labctl.tell(mode, from, stride)
    for n = from, mode.points, stride do
        local line = labctl.tag .. "~" .. (n - 1)
        for c, name in ipairs(mode.channels) do
            local amps, volts = labctl.smu[name].nvbuffer1, labctl.smu[name].nvbuffer2
            if math.min(amps.n, volts.n) < n then
                return n
            end
            line = line .. string.format(",%.3e,%.3e", volts.readings[n], amps.readings[n])
        end
        print(line)
    end
    return mode.points + 1
end

-- The trigger model times the levels, so the script is free meanwhile. It falls silent before the end, so
-- that the outputs go off no later for it. Returns the time that is left.
function labctl.narrate(mode, seconds, stride)
    local from, began = 1, timer.measure.t()
    while seconds - (timer.measure.t() - began) > 0.15 and from <= mode.points do
        delay(0.05)
        local ok, reached = pcall(labctl.tell, mode, from, stride)
        from = ok and reached or mode.points + 1
    end
    for c, name in ipairs(mode.channels) do
        labctl.smu[name].nvbuffer1.clearcache()
        labctl.smu[name].nvbuffer2.clearcache()
    end
    return math.max(0, seconds - (timer.measure.t() - began))
end

-- waitcomplete() has no timeout. With these waits, a sweep that hangs is still turned off.
function labctl.play(job)
    labctl.check_owner(job)
    local mode = labctl.mode or error("no sweep is configured", 0)
    for n, name in ipairs(mode.channels) do
        labctl.load(name, job[name], mode)
    end
    labctl.loaded = labctl.tag
    if mode.follows then
        digio.trigger[mode.line].clear()
    end
    labctl.switch_on(mode)
    if job.ready then
        print(job.ready .. "|||" .. job.ready)
    end
    if mode.follows and not digio.trigger[mode.line].wait(job.patience) then
        error("no trigger came on line " .. mode.line, 0)
    end
    local seconds = mode.points * mode.dwell + 2e-4 + (mode.linger or 0)
    delay(job.stride and labctl.narrate(mode, seconds, job.stride) or seconds)
    for n = 1, 100 do
        if status.operation.sweeping.condition == 0 then
            return
        end
        delay(1e-3)
    end
    error("the sweep did not end in time", 0)
end

-- The whole of a waveform. It ends with the outputs off whether or not the host is still there.
function labctl.run(job)
    local ok, problem = pcall(labctl.play, job)
    labctl.off()
    if not ok then
        error(problem, 0)
    end
    return labctl.report({of = labctl.tag})
end

-- For each channel, "volts,amps,status" of each point. A run that was aborted before it had cleared the
-- buffers has nothing to report.
function labctl.report(job)
    if job.of ~= labctl.loaded then
        return ""
    end
    local channels = {}
    for c, name in ipairs(labctl.mode.channels) do
        local amps, volts, points = labctl.smu[name].nvbuffer1, labctl.smu[name].nvbuffer2, {}
        for n = 1, math.min(amps.n, volts.n) do
            table.insert(points, string.format("%.6e,%.6e,%d", volts.readings[n], amps.readings[n], amps.statuses[n]))
        end
        table.insert(channels, table.concat(points, ","))
    end
    return table.concat(channels, ";")
end
