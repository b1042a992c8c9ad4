"""`python -P tests/pages.py PAGE ...` runs the code in these pages of the docs, here."""

import os
import re
import shlex
import sys
from pathlib import Path

import ebcrl
from ebcrl._cli import main


def run_page(path):
    """The pages hold their own assertions."""
    namespace = {}
    for language, code in re.findall(r"```(python|sh)\n(.*?)```", path.read_text("utf-8"), re.S):
        if language == "python":
            exec(code, namespace)
        for command in re.findall(r"^ebcrl (.*)", code, re.M):
            assert main(shlex.split(command)) == 0


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        has_data = Path(os.environ.get("EBCRL_DATA", ""), "papalexi").exists()
        if "EBCRL_DATA" in page.read_text("utf-8") and not has_data:
            print(f"SKIPPED {page}: set EBCRL_DATA")
            continue
        run_page(page)
        print(f"RAN {page} on ebcrl {ebcrl.__version__} from {Path(ebcrl.__file__).parent}")
