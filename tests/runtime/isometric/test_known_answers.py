"""Treloar's sum, and Z inverted on two contours in 448-bit arithmetic."""

import json

import pytest
from common import ROOT

import polystretch as ps

ROWS = [json.loads(line) for line in (ROOT / "tests/data/isometric.jsonl").read_text().splitlines()]


def model(description):
    return getattr(ps, description["type"])(**{k: v for k, v in description.items() if k != "type"})


@pytest.mark.parametrize("row", ROWS, ids=[f"{n}-{r['joint']['type']}-{r['quantity']}" for n, r in enumerate(ROWS)])
def test_reference_row(row):
    fixed = ps.Chain(model(row["joint"]), model(row["link"]), row["n_links"]).isometric()
    answer = getattr(fixed, row["quantity"])(row["gamma"])
    assert abs(answer - row["value"]) <= row["rtol"] * abs(row["value"]) + row["atol"]
