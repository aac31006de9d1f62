"""Work by hand on a single device."""

import pytest

import labctl
from labctl.events import Manual


@pytest.mark.parametrize(("session", "bench"), [("iv", "sim"), ("pulse", "emulated")])
def test_a_device_is_read_pulsed_and_swept(session, bench):
    run, events = labctl.prepare(labctl.check(session, bench).by_hand(), "a.h5"), []
    run.subscribe(events.append)
    read, reset = labctl.Read(0, 0.1), labctl.Staircase.of("sweep", [-0.5, -1, -0.5], 0.2)
    for operation in (read, labctl.pulse("set", 1.0, 0.1), labctl.Read(0, -0.1), reset, read):
        run.operate(operation)
    for refused in (labctl.Read(1, 0.1), labctl.Read(0, 50.0), labctl.Read(0, float("nan"))):
        with pytest.raises(labctl.InputError):
            run.operate(refused)
    run.resume()
    summary = run.execute()
    before, low, after = (one.resistance_ohm for one in events if isinstance(one, Manual) and one.reading)
    assert before > 1.3 * low and after > 1.3 * low > 0 and summary.status == "finished"

    log = labctl.open_log("a.h5")
    done, samples = log.table("manual"), log.table("waveforms")
    assert (done.action.tolist(), done.samples.tolist()) == (["read", "bias"] * 2 + ["read"], [1, 1, 1, 3, 1])
    assert samples.input_0_v[0] / samples.input_0_a[0] == pytest.approx(before, rel=1e-5)
    assert log.rows["run/extra_reads"] == 0


def test_a_high_read_of_a_device_is_warned_of():
    run = labctl.prepare(labctl.check("iv").by_hand(), "a.h5")
    run.operate(labctl.Read(0, 1.0))
    run.resume()
    assert "can change the device" in run.execute().warnings[-1]
