"""Run every benchmark, or those named: `make bench`, or `make bench ONLY="solving fitting"`."""

import importlib
import sys

PARTS = ["solving", "fitting", "reading", "sliders", "building"]

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        if name not in PARTS:
            sys.exit(f"There is no benchmark {name!r}. The choices are: {', '.join(PARTS)}.")
        print(f"\n== {name} ==", flush=True)
        importlib.import_module(f"benchmark.{name}").main()
