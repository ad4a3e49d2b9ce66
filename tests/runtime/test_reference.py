"""Known answers, from a transfer operator in 448-bit arithmetic, from enumeration and from quadrature."""

import json
import math
import warnings

import pytest
from common import ROOT

import polystretch as ps

FILES = [ROOT / "tests/data" / name for name in ("reference.jsonl", "links.jsonl", "backbones.jsonl")]
ROWS = [json.loads(line) for file in FILES for line in file.read_text().splitlines()]


def model(description):
    return getattr(ps, description["type"])(**{k: v for k, v in description.items() if k != "type"})


@pytest.mark.filterwarnings("ignore:.*Asymptotic.*use the exact chain there")  # some rows are of a series that fails
@pytest.mark.parametrize("row", ROWS, ids=[f"{n}-{r['joint']['type']}-{r['link']['type']}" for n, r in enumerate(ROWS)])
def test_reference_row(row):
    chain = ps.Chain(model(row["joint"]), model(row["link"]), math.inf if row["n_links"] == "inf" else row["n_links"])
    curve = chain if row["order"] is None else chain.asymptotic(row["order"])
    with warnings.catch_warnings():
        if row["joint"]["type"] == "RotationalIsomeric" and row["rtol"] > 1e-8:
            warnings.filterwarnings("ignore", ".*not its tolerance", ps.AccuracyWarning)  # nor is the row known so well
        answer = getattr(curve, row["quantity"])(row["eta"])
    assert abs(answer - row["value"]) <= row["rtol"] * abs(row["value"]) + row["atol"]
