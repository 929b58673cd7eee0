"""Where the measured data sets are read from, and where benchmarks write."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("ADAPTIVE_SAMPLING_DATA", CHECKOUT.parent / "shared" / "data"))
ABSENT = "the measured data sets are absent; set ADAPTIVE_SAMPLING_DATA to their folder"
OUT = CHECKOUT / "runs" / "benchmarks"
