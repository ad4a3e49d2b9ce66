"""Draw the figure of the polyethylene tutorial, from the chains that its examples make."""

import doctest
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

docs = Path(__file__).parents[1]
names: dict = {}
tutorial = doctest.DocTestParser().get_doctest((docs / "polyethylene.md").read_text("utf-8"), names, "", "", 0)
doctest.DocTestRunner().run(tutorial, clear_globs=False)

force = np.geomspace(1, 2000, 200)
figure = Figure(figsize=(6, 4.4), layout="constrained")
axes = figure.subplots()
for name, chain in tutorial.globs["chains"].items():
    axes.semilogy(chain.extension(force), force, label=name)
axes.set(xlabel="extension (nm)", ylabel="force (pN)", title="Polyethylene, 1,000 bonds at 413 K")
axes.grid(alpha=0.25)
axes.legend()
figure.savefig(docs / "polyethylene.png", dpi=110, metadata={"Software": None})
