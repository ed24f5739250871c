"""Draw the README's picture: a real log of two heaters, and its controller in closed loop.

    python -m docs.make_picture

The log is APMonitor's, and is not part of this project: figures.md says where to get it. The loop
is closed on the physical model that the benchmarks fit to that log, which ddlpv never sees.
"""

from __future__ import annotations

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import ddlpv
from benchmarks.zoo.real import RealRig, real_heaters

PICTURE = Path(__file__).parent / "images" / "heaters.png"
INPUTS, OUTPUTS = ["heater1", "heater2"], ["temperature1", "temperature2"]
SET_POINTS = np.repeat([[35.0, 31.0], [45.0, 34.0], [45.0, 40.0]], [60, 270, 270], axis=0)
COLOURS = "#0072b2", "#e69f00"


def closed_loop(rig: RealRig, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The readings and the inputs, from rest at the first set-points."""
    controller = ddlpv.synthesize(rig.path, inputs=INPUTS, outputs=OUTPUTS, limits=["0:100"])
    state, applied = rig.rest(SET_POINTS[0])
    controller.reset(applied)
    noise, readings, inputs = [sensor.noise for sensor in rig.sensors], [], []
    for set_points in SET_POINTS:
        readings.append(rig.observe(state) + random.normal(0, noise))
        inputs.append(controller.step(readings[-1], set_points))
        state = rig.advance(state, inputs[-1].tolist())
    return np.array(readings), np.array(inputs)


def main() -> None:
    random = np.random.default_rng(0)
    rig = real_heaters(random)
    log = [np.column_stack([rig.recording[name] for name in names]) for names in (OUTPUTS, INPUTS)]
    runs = {"The real log": log, "Its controller, on a physical model": closed_loop(rig, random)}

    plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})
    figure, axes = plt.subplots(
        2, 2, sharex=True, sharey="row", figsize=(8.4, 3.4), height_ratios=(2, 1), layout="tight"
    )
    for (above, below), (title, (readings, inputs)) in zip(axes.T, runs.items(), strict=True):
        for i, colour in enumerate(COLOURS):
            above.plot(readings[:, i], color=colour, label=f"heater {i + 1}")
            below.plot(inputs[:, i], color=colour, linewidth=1)
        above.set_title(title, loc="left")
        below.set_xlabel("time, s")
    dashed = axes[0, 1].plot(SET_POINTS, "--", color="dimgrey", linewidth=1)
    axes[0, 1].legend(dashed[:1], ["set-points"], frameon=False, loc="lower right")
    axes[0, 0].legend(frameon=False, loc="lower right")
    axes[0, 0].set_ylabel("temperature, °C")
    axes[1, 0].set_ylabel("power, %")
    figure.savefig(PICTURE, dpi=110)
    Image.open(PICTURE).convert("RGB").quantize(32).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
