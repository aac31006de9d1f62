from pathlib import Path

import pytest

import labctl
from labctl.config.profile import load_profile
from labctl.config.shipped import PROFILES


def profile(text):
    Path("mine.toml").write_text(text)
    return load_profile(Path("mine.toml"), "mine.toml").profile


@pytest.mark.parametrize("name", PROFILES.files())
def test_every_shipped_profile_runs_and_its_devices_change(name, short_run):
    state = short_run({"simulation.devices": name}).array("truth/state")
    assert (state[0] != state[-1]).any()


def test_the_three_ways_to_give_a_parameter():
    ranges = profile(
        'extends = "linear"\n[parameters]\nr_on = "1 kOhm"\nx0 = { value = 0.5, spread = 0.2 }'
    ).ranges
    assert (ranges["r_on"], ranges["x0"], ranges["beta"]) == ((1e3, 1e3), (0.4, 0.6), (0.05, 0.15))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[parameters]\nvp = "0.2 A"', "parameters.vp.*wrong unit"),
        ('[parameters]\nvn = "-0.2 V"', "parameters.vn.*must be positive"),
        ('[parameters]\ng_of = "1 uS"', 'parameters.g_of.*did you mean "g_off"'),
        ('[parameters]\nr_on = "1 kOhm"', "parameters.r_on.*threshold model has no"),
        ('[parameters]\ng_off = "1 mS"', "parameters.g_off.*must not exceed g_on"),
        ("[parameters]\nx0 = { min = 0.5, max = 0.1 }", "parameters.x0.*min is above max"),
        ("[parameters]\nx0 = { value = 0.5, spread = 20 }", "parameters.x0.*share"),
        ("[parameters]\nx0 = { value = 0.9, spread = 0.5 }", "parameters.x0.*out of its range"),
        ("[faults]\nopen = 0.6\nstuck = 0.6", "faults.*more than 1"),
        ('model = "ideal"', "model.*'threshold'"),
    ],
)
def test_a_mistake_names_file_key_and_cause(text, cause):
    with pytest.raises(labctl.InputError, match=f"^mine.toml: {cause}"):
        profile(f'extends = "paper-bench"\n{text}')


def test_a_missing_parameter_is_named():
    with pytest.raises(labctl.InputError, match=r"parameters.x0: the linear model requires"):
        profile('model = "linear"\n[parameters]\nr_on = "1 Ohm"')


def test_a_profile_is_found_beside_the_session_and_stored_in_the_log():
    Path("lab").mkdir()
    Path("lab/chips.toml").write_text('extends = "paper-bench"\n[parameters]\nx0 = 0.25')
    Path("lab/run.toml").write_text(
        'extends = "demo"\n[training]\nsteps_per_era = 2\n[simulation]\ndevices = "chips.toml"\n'
        'faults = [{ device = ["h0_1", "in0"], fault = "open" }]'
    )
    log = labctl.open_log(labctl.run("lab/run.toml").log)
    assert (log.array("truth/state")[0] == 0.25).all()
    assert log.bench["devices"]["parameters"]["x0"] == {"min": 0.25, "max": 0.25}
    first = log.table("truth/conductance_s").iloc[0]
    assert first[first == 0].index.tolist() == ["in0-h0_1"]
