"""Fits, beside Pylake's. POLYSTRETCH_MEASUREMENTS names the folder that holds lambda-dna-1.csv."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import lumicks.pylake as lk
import numpy as np
from harness import Row, duration, forget, in_fresh_process, seconds

import polystretch as ps
from polystretch.reading.measurement import read_measurement


def _beside_pylake() -> Iterator[Row]:
    path = Path(os.environ.get("POLYSTRETCH_MEASUREMENTS", "."), "lambda-dna-1.csv")
    name, offset = "λ DNA", 3050
    if not path.exists():
        path, name, offset = Path(__file__).parents[1] / "docs/examples/synthetic-dna.csv", "synthetic DNA", 0
    data = read_measurement(path)
    extension, force = data.extension[data.force <= 30] - offset, data.force[data.force <= 30]
    rms = {}

    def ours() -> None:
        forget()
        rms["ours"] = ps.fit(extension, force, "wlc", link_length=0.34).rms_residual

    def theirs() -> None:
        model = lk.ewlc_odijk_force("DNA") + lk.force_offset("DNA")
        fit = lk.FdFit(model)
        fit.add_data("curve", force, extension / 1000)
        fit["DNA/Lc"].value = extension.max() / 1000
        fit["DNA/f_offset"].lower_bound, fit["DNA/f_offset"].upper_bound = -5, 5  # as free as ours
        fit.fit()
        rms["theirs"] = np.sqrt(np.mean((model(extension / 1000, fit.params) - force) ** 2))

    mine, other = seconds(ours, theirs, repeats=3)
    yield Row(
        f"{name} fit, cold, beside Pylake's Odijk model: time",
        f"{duration(mine)} against {duration(other)}",
        "≤ 1 s",
        mine <= 1,
    )
    yield Row(
        "the same: rms residual",
        f"{rms['ours']:.4f} pN against {rms['theirs']:.4f} pN",
        "lower",
        rms["ours"] < rms["theirs"],
    )


def _large_files() -> Iterator[Row]:
    dna = ps.PhysicalChain(ps.WormLike(147), link_length=0.34, stretch_modulus=1200, contour_length=16_400)
    costs = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (10**5, 10**6):
            extension = np.linspace(10_000, 16_400, count)
            force = dna.force(extension) + np.random.default_rng(0).normal(0, 0.2, count)
            path = Path(folder, "large.csv")
            np.savetxt(path, np.column_stack([extension, force]), "%.4f", ",", header="x (nm),F (pN)")
            command = ["fit", str(path), "--model", "wlc", "--link-length", "0.34"]
            costs.append(
                in_fresh_process(f"from polystretch.cli import app; assert not app({command}, standalone_mode=False)")
            )
    (short, small), (long, large) = costs
    measured = f"{duration(long)} and {large:.0f} MB: {long / short:.1f}× and {large / small:.1f}× those of 10⁵ rows"
    yield Row("`polystretch fit` on a file of 10⁶ rows", measured, "≤ 10×", max(long / short, large / small) <= 10)


def rows() -> Iterator[Row]:
    yield from _beside_pylake()
    yield from _large_files()
