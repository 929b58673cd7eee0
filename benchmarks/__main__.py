"""Run the benchmarks that are named, or all of them, each in a fresh single-threaded process."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.data import CHECKOUT, OUT

ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


def run(name: str) -> bool:
    print(f"\n== {name}", flush=True)
    command = [sys.executable, "-u", "-m", f"benchmarks.{name}"]
    options = {"cwd": CHECKOUT, "env": {**os.environ, **ONE_THREAD}, "text": True}
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, **options) as child,
        (OUT / f"{name}.txt").open("w") as log,
    ):
        for line in child.stdout:
            print(line, end="", flush=True)
            log.write(line)
    return child.returncode == 0


if __name__ == "__main__":
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem for path in modules if "\ndef main(" in path.read_text()]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"no benchmark called {', '.join(unknown)}; there are: {', '.join(known)}")
    OUT.mkdir(parents=True, exist_ok=True)
    if failed := [name for name in sys.argv[1:] or known if not run(name)]:
        sys.exit(f"did not finish: {', '.join(failed)}")
    print(f"\nThe output is in {OUT}")
