"""`python -m benchmarks.graphviz_twin [COUNT]`: the DOT reader beside Graphviz, on random graphs.

It needs Graphviz's `gvpr` on the path, and is not part of CI.
"""

import random
import subprocess
import sys
from pathlib import Path

from ebcrl._inputs.files.dot import read_dot

NAMES = [
    "a",
    "b",
    "c",
    "d",
    "e:n",
    '"a"',
    '"f g"',
    '"h\\\ni"',
    '"j" + "k"',
    '"q\\"r"',
    "<m>",
    "1.5",
]
# For each graph: its edges, turned where they have dir=back, and a blank line.
LISTING = """E { if (hasAttr($, "dir") && aget($, "dir") == "back")
    printf("%s\\t%s\\n", head.name, tail.name); else printf("%s\\t%s\\n", tail.name, head.name); }
END_G { printf("\\n"); }"""


def _end(rng, depth):
    if depth < 3 and rng.random() < 0.3:
        title = rng.choice(["", "subgraph", "subgraph s", "subgraph s", "subgraph t"])
        return f"{title} {_block(rng, depth + 1)}"
    return ", ".join(rng.choices(NAMES, k=rng.choice([1, 1, 2, 3])))


def _statement(rng, depth):
    if rng.random() < 0.15:
        return rng.choice(["edge [dir=back]", "edge [dir=forward]", "rank=same", "/* a -> e */"])
    ends = [_end(rng, depth) for _ in range(rng.choice([1, 2, 2, 3]))]
    settings = rng.choice(["", "", " [dir=back]", ' [label="x, y"]']) if len(ends) > 1 else ""
    return " -> ".join(ends) + settings + ";"


def _block(rng, depth):
    return "{ " + "\n".join(_statement(rng, depth) for _ in range(rng.randrange(4))) + " }"


def main(count=5000):
    texts = [f"digraph {_block(random.Random(seed), 0)}" for seed in range(int(count))]
    listed = subprocess.check_output(["gvpr", LISTING], input="\n".join(texts), text=True)
    lines, n_different = iter(listed.split("\n")), 0
    for text in texts:
        theirs = {tuple(line.split("\t")) for line in iter(lines.__next__, "")}
        if theirs != {edge for edge in read_dot(Path("random.dot"), text) if edge[1]}:
            n_different += 1
            print(text)
    print(f"{n_different} of {len(texts)} graphs differ")


if __name__ == "__main__":
    main(*sys.argv[1:])
