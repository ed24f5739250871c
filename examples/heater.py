"""From a log of a heater to a running loop, with nothing known but names and limits.

    python examples/heater.py

It writes heater.csv and heater.yaml into the current folder. `Heater` stands in for your rig.
"""

import collections
import csv
import random

import ddlpv

SAMPLE_TIME = 1.0  # s


class Heater:
    """A block that is heated after a dead time, and a coarse, noisy sensor that lags it."""

    def __init__(self) -> None:
        self.block = self.sensor = 21.0
        self.on_the_way = collections.deque([0.0] * 8)
        self.random = random.Random(0)

    def read(self) -> float:
        return round(self.sensor + self.random.gauss(0, 0.08), 1)

    def apply(self, per_cent: float, draught: float = 0.0) -> None:
        """Hold this input for one sample. A real loop would also sleep until the next one."""
        self.on_the_way.append(per_cent)
        rise = self.block - 21.0
        loss = (1 + draught) * rise * (1 + rise / 300)
        self.block += (0.7 * self.on_the_way.popleft() - loss) * SAMPLE_TIME / 140
        self.sensor += (self.block - self.sensor) * SAMPLE_TIME / 15


def record(rig: Heater, path: str) -> float:
    """Step the input between a few levels, each held until the output has all but settled."""
    levels = [0] * 30 + [60] * 350 + [20] * 300 + [85] * 350 + [35] * 400
    with open(path, "x", newline="") as file:
        log = csv.writer(file)
        log.writerow(["time", "heater", "temperature"])
        for k, level in enumerate(levels):
            log.writerow([k * SAMPLE_TIME, level, rig.read()])
            rig.apply(level)
    return levels[-1]


def main() -> float:
    """The largest error at the end of a set-point step, and of a draught."""
    rig = Heater()
    present = record(rig, "heater.csv")

    controller = ddlpv.synthesize(
        "heater.csv", inputs=["heater"], outputs=["temperature"], limits=["0:100"]
    )
    controller.save("heater.yaml")
    print(*controller.describe(), sep="\n")

    controller.reset(applied=[present])
    errors = []
    for draught in (0.0, 0.4):
        for _ in range(500):
            (heater,) = controller.step([rig.read()], [50.0])
            rig.apply(heater, draught)
        errors.append(abs(rig.sensor - 50.0))
        print(f"{'In a draught' if draught else 'After the step'}: {rig.sensor:.2f} °C")
    return max(errors)


if __name__ == "__main__":
    try:
        main()
    except FileExistsError:
        raise SystemExit("heater.csv exists; move it away, or run this in another folder") from None
