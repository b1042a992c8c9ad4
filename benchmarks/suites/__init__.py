"""asv suites."""

import sys
from pathlib import Path

# asv imports this folder alone, and the suites use the benchmarks beside it.
sys.path.append(str(Path(__file__).resolve().parents[2]))
