"""Make the pictures of benches, single devices and device models, from labctl's output on simulated devices.

python docs/device_pictures.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from PIL import Image

import labctl
from labctl.curves import Curve, fit_plot, gallery, overview, read_curves, save_figure
from labctl.curves.fitting import fit_profile

PICTURES = Path(__file__).resolve().with_name("pictures")
BENCHES = Path(__file__).resolve().parents[1] / "sessions" / "benches"
WIDTH_PX = 1000
MODELS = {  # a shipped profile of each model, with an amplitude and a current limit at which it switches
    "linear": ("linear", "12 mV", "1 mA"),
    "yakopcic": ("yakopcic", "1 V", "100 mA"),
    "threshold": ("fast", "0.6 V", "1 mA"),
    "memdiode": ("rram", "2 V", "60 uA"),
    "metastable": ("knowm-mss", "0.5 V", "2 mA"),
}


def measure(session: str, log: Path, overrides: dict[str, object]) -> list[Curve]:
    labctl.run(session, log=log, overrides=overrides)
    return read_curves(log)


def model_loop(model: str, folder: Path) -> Curve:
    profile, amplitude, limit = MODELS[model]
    overrides = {"simulation.devices": profile, "iv.amplitude": amplitude, "limits.current": limit}
    return replace(measure("iv", folder / f"{model}.h5", overrides)[0], name=f"{model} (profile {profile})")


def draw(folder: Path) -> None:
    labctl.draw_wiring(BENCHES / "bench-two-2602b.toml", folder / "wiring-channels.png")
    labctl.draw_wiring(BENCHES / "bench-relay.toml", folder / "wiring-meters.png")
    loop = [replace(measure("iv", folder / "iv.h5", {"iv.periods": 1})[0], name="device")]
    save_figure(overview(loop), folder / "iv-loop.png")
    tray = measure("screen-tutorial", folder / "tray.h5", {"tray.chips": ["A"]})
    save_figure(gallery(tray), folder / "screening.png")
    save_figure(gallery([model_loop(model, folder) for model in MODELS]), folder / "models.png")
    save_figure(fit_plot(fit_profile(loop, model="memdiode")), folder / "fit.png")


def shrink(picture: Path, target: Path) -> None:
    with Image.open(picture) as image:
        image.thumbnail((WIDTH_PX, 2 * WIDTH_PX), Image.Resampling.LANCZOS)
        image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch))
        for drawn in Path(scratch).glob("*.png"):
            shrink(drawn, PICTURES / drawn.name)
