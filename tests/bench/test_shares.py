import numpy as np
import pytest

import labctl


def test_inputs_that_share_a_read_add_their_currents():
    with labctl.open_bench(
        "sim", "push-pull", overrides={"simulation.noise": "0 A", "simulation.shunts": False}
    ) as bench:
        alone = np.array([bench.read(n, 0.05).currents_a for n in range(2)])
        applied = bench.apply(labctl.Bias("row", 0.05, 0.1, shape="square", points=1, shares=[1, -0.4]))
    assert applied.input_v[0] == pytest.approx([0.05, -0.02], rel=1e-3)
    assert applied.output_a[0] == pytest.approx(alone[0] - 0.4 * alone[1], rel=0.02)


def test_a_negative_share_is_held_against_the_lower_limit():
    with labctl.open_bench("sim", "push-pull", overrides={"limits.max_voltage": "0.9 V"}) as bench:
        bench.apply(labctl.Bias("pulse", -1.0, 0.1, shares=(1, None)))
        with pytest.raises(labctl.LimitError, match="max_voltage"):
            bench.apply(labctl.Bias("pulse", -1.0, 0.1, shares=(1, -1)))


@pytest.mark.parametrize("shares", [(1, 1.5), (1, "a"), 3, (1, float("nan")), (1, 0, 0)])
def test_shares_that_do_not_fit_are_refused(shares):
    with labctl.open_bench("sim", "push-pull") as bench, pytest.raises(labctl.InputError, match="shares"):
        bench.apply(labctl.Bias("pulse", 0.1, 0.1, shares=shares))
