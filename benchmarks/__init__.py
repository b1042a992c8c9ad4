"""Benchmarks and accuracy studies. Run them from the root of the checkout."""

import sys
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path

# In a checkout that is not installed, the folder `kernels` lacks the name that ebcrl imports.
if find_spec("ebcrl_kernels") is None:
    _spec = spec_from_file_location(
        "ebcrl_kernels", Path(__file__).parents[1] / "kernels/__init__.py"
    )
    sys.modules["ebcrl_kernels"] = module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["ebcrl_kernels"])
