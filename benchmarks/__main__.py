"""`python -m benchmarks [engine] [real] [history] [weights] [evenings] [family] [scale] [reading]`; all by default."""

import os
import platform
import sys
from importlib import import_module

PARTS = ("engine", "real", "history", "weights", "evenings", "family", "scale", "reading")

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"No benchmark {', '.join(sorted(unknown))}. There are: {', '.join(PARTS)}.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for part in sys.argv[1:] or PARTS:
    import_module(f"benchmarks.{part}").main()
