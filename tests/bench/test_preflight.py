import pytest

import labctl


def verdicts(*arguments, **options):
    return {
        (one.check, one.status): one.detail for one in labctl.preflight("bench.toml", *arguments, **options)
    }


def failures():
    return {check: detail for (check, status), detail in verdicts("paper-dc").items() if status == "failed"}


def test_a_good_bench_passes_at_read_voltage_only(served):
    lab = served()
    checks = [
        "identity",
        "outputs",
        "language",
        "terminals",
        "shorts",
        "opens",
        "gating",
        "noise",
        "settling",
    ]
    assert set(verdicts("paper-dc")) == {(check, "ok") for check in (*checks, "trigger line")}
    periods = [period for channel in lab.history().values() for period in channel]
    assert (min(p.lowest_v for p in periods), max(p.highest_v for p in periods)) == (0, 0.1)
    assert max(p.limit_a for p in periods) == 60e-6
    assert lab.outputs_on() == []


def test_the_papers_pulse_is_found_noisy_and_unsettled(served):
    served()
    assert {("noise", "warning"), ("settling", "warning")} <= set(verdicts("paper"))


@pytest.mark.parametrize(
    ("node", "damage", "check", "words"),
    [
        ("in1", "open", "opens", "in1 reaches no output; check the lead from smu0.b"),
        ("in0", "short", "shorts", "in0 draws 60 uA"),
        ("out1", "open", "opens", "dmm1 gets no current"),
        ("out0", "short", "opens", "dmm0 gets no current"),
    ],
)
def test_a_damaged_terminal_is_named(served, node, damage, check, words):
    served().damage(node, damage)
    assert words in failures()[check]


@pytest.mark.parametrize(
    ("dmm", "check", "words"),
    [
        ({"terminals": "rear"}, "terminals", "press its TERMINALS switch"),
        ({"triggered": False}, "trigger line", "no trigger came"),
        ({"language": "SCPI2000"}, "instruments", "choose SCPI or TSP"),
    ],
)
def test_a_meter_that_is_set_up_wrongly(served, dmm, check, words):
    served(dmm=dmm)
    assert words in failures()[check]


def test_a_second_source_that_misses_the_trigger(served):
    lab = served({"emulator.model": "2635B"}, timeout="3 s")
    lab.miss_triggers("smu1")
    assert "smu1" in failures()["trigger line"]
    assert lab.outputs_on() == []


def test_a_relay_on_the_wrong_line(served):
    served(edit=lambda values: values["meters"]["dmm1"]["relay"].update(line=9))
    assert "does not isolate out1," in failures()["gating"]


def test_swapped_relays(served):
    def swap(values):
        first, second = values["meters"].values()
        first["relay"], second["relay"] = second["relay"], first["relay"]

    served(edit=swap)
    assert "cuts off out0, out1; check which line" in failures()["gating"]


def test_a_closed_amps_path_refuses_training_and_explains_the_relay(served):
    lab = served({"emulator.gating": "meter"})
    with pytest.raises(
        labctl.InstrumentError, match=r"no bias was applied.*out0, out1.*normally closed relay"
    ):
        labctl.run("paper-dc", "bench.toml", "run.h5")
    log = labctl.open_log("run.h5")
    assert (log.status, len(log.steps)) == ("failed", 0)
    assert min(period.lowest_v for period in lab.history()["smu0.a"]) == 0


def test_an_output_found_on_is_turned_off_and_logged(served):
    lab = served()
    with labctl.open_bench("bench.toml", preflight=False) as bench:
        link = bench.rig.sources[0].link
        link.send("smub.source.levelv = 0.01 smub.source.output = 1 print(1)")
        link.receive(bool)
        bench.rig.sources[0].halt = bench.rig.sources[0].make_safe = lambda: None
    assert lab.outputs_on() == ["smu0.b"]
    labctl.run("paper-dc", "bench.toml", "run.h5", overrides={"training.steps_per_era": 1})
    assert "smu0.b was found on" in " ".join(
        message["text"] for message in labctl.open_log("run.h5").messages
    )
