-- Waveforms on a 2450. Each paragraph is sent as one line. No function waits for a sweep.

function labctl.join(values)
    for n, value in ipairs(values) do
        values[n] = string.format("%.7g", value)
    end
    return table.concat(values, ",")
end

function labctl.on()
    return smu.source.output == smu.OFF and 0 or 1
end

-- An aborted model leaves the output on. While events are shown, the log gives none.
-- What it found is kept for a second try, in case another program has overwritten a name that it needs.
function labctl.turn_off()
    labctl.was_on = labctl.was_on or labctl.on()
    labctl.abort()
    smu.source.output = smu.OFF
    localnode.prompts = localnode.DISABLE
    localnode.showevents = 0
    eventlog.clear()
    local answer = labctl.join({labctl.was_on, labctl.on()})
    labctl.was_on = nil
    return answer
end

function labctl.own(job)
    if job.owner then
        trigger.timer[4].count = job.owner
    end
    return labctl.join({trigger.timer[4].count})
end

function labctl.reset(job)
    reset()
    labctl.turn_off()
    if job.rear then
        smu.terminals = smu.TERMINALS_REAR
    end
    smu.source.configlist.create("labctl")
    return labctl.join({localnode.linefreq})
end

function labctl.limit(job)
    return job.floats and smu.source.vlimit or smu.source.ilimit
end

-- On a fixed range, the limit could be refused or altered. So the range is fixed last.
function labctl.configure(job)
    smu.source.func = job.floats and smu.FUNC_DC_CURRENT or smu.FUNC_DC_VOLTAGE
    smu.measure.func = job.floats and smu.FUNC_DC_VOLTAGE or smu.FUNC_DC_CURRENT
    smu.measure.autorange = smu.ON
    smu.source.level = 0
    smu.source.range = job.source_range
    labctl.limit(job).level = job.limit
    smu.measure.range = job.measure_range
    smu.source.delay = 0
    smu.source.readback = smu.ON
    smu.measure.nplc = job.nplc
    smu.measure.autozero.enable = smu.OFF
    if job.zero then
        smu.measure.autozero.once()
    end
    local closed = smu.interlock.tripped == smu.ON and 1 or 0
    return labctl.join({labctl.limit(job).level, smu.source.configlist.size("labctl"), closed})
end

function labctl.blink()
    smu.source.output = smu.ON
    smu.source.output = smu.OFF
end

function labctl.store(job)
    for n, volts in ipairs(job.levels) do
        smu.source.level = volts
        if job.first + n - 1 <= job.size then
            smu.source.configlist.store("labctl", job.first + n - 1)
        else
            smu.source.configlist.store("labctl")
        end
    end
    return labctl.join({smu.source.configlist.size("labctl")})
end

function labctl.set_model(job)
    local n = 0
    local function place() n = n + 1 return n end
    local set = trigger.model.setblock
    trigger.model.load("Empty")
    set(place(), trigger.BLOCK_NOTIFY, trigger.EVENT_NOTIFY1)
    if job.listed > 0 then set(place(), trigger.BLOCK_CONFIG_RECALL, "labctl", 1) end
    local level = place()
    set(level, trigger.BLOCK_DELAY_CONSTANT, job.delay_s)
    set(place(), trigger.BLOCK_MEASURE_DIGITIZE or trigger.BLOCK_MEASURE)
    set(place(), trigger.BLOCK_WAIT, trigger.EVENT_TIMER1)
    if job.listed > 2 then set(place(), trigger.BLOCK_CONFIG_NEXT, "labctl") end
    if job.points > 1 then set(place(), trigger.BLOCK_BRANCH_COUNTER, job.points, level) end
    if job.listed == 2 then set(place(), trigger.BLOCK_CONFIG_NEXT, "labctl") end
    set(place(), trigger.BLOCK_SOURCE_OUTPUT, smu.OFF)
end

function labctl.prepare(job)
    local timer = trigger.timer[1]
    timer.enable = trigger.OFF
    if job.load then
        timer.delay = job.dwell_s
        timer.count = job.ticks
        timer.start.stimulus = trigger.EVENT_NOTIFY1
        labctl.set_model(job)
    end
    timer.enable = trigger.ON
    if job.listed > 0 then
        smu.source.configlist.recall("labctl", job.listed)
    end
    defbuffer1.clear()
    return labctl.join({trigger.timer[4].count, labctl.limit(job).level, smu.measure.range, smu.source.level})
end

function labctl.start()
    smu.source.output = smu.ON
    local answer = labctl.join({labctl.on(), trigger.timer[4].count})
    trigger.model.initiate()
    return answer
end

function labctl.state()
    local state = trigger.model.state()
    local running = state == trigger.STATE_RUNNING or state == trigger.STATE_WAITING
        or state == trigger.STATE_ABORTING
    return labctl.join({running and 1 or 0, defbuffer1.n, labctl.on()})
end

function labctl.reading(job)
    return labctl.join({defbuffer1.sourcevalues[job.number], defbuffer1.readings[job.number]})
end

function labctl.readings(job)
    local rows, taken = {}, defbuffer1
    for n = 1, job.count do
        table.insert(rows, labctl.join({
            taken.sourcevalues[n], taken.readings[n], taken.sourcestatuses[n], taken.relativetimestamps[n]
        }))
    end
    return table.concat(rows, ",")
end
