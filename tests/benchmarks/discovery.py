"""Find the benchmarks.

A benchmark is a module in a group's folder that has a docstring and a `main()`, or a package there
whose `__main__.py` has them. `main()` reads the command line, and may return an exit status.
"""

import ast
from functools import cache
from pathlib import Path
from typing import NamedTuple

GROUPS = ("datasets", "accuracy", "load")
FOLDER = Path(__file__).parent


class Benchmark(NamedTuple):
    name: str
    group: str
    module: str
    summary: str


@cache
def benchmarks():
    """By name. The files are parsed but not imported, because some set Django up."""
    found = {}
    for group in GROUPS:
        for path in sorted([*FOLDER.glob(f"{group}/*.py"), *FOLDER.glob(f"{group}/*/__main__.py")]):
            tree = ast.parse(path.read_bytes())
            if not any(getattr(node, "name", None) == "main" for node in tree.body):
                continue
            parts = path.relative_to(FOLDER).with_suffix("").parts
            name, docstring = parts[1], ast.get_docstring(tree)
            assert docstring, f"{path} needs a docstring."
            assert name not in found, f"Two benchmarks are named {name}."
            module = ".".join([__package__, *parts])
            found[name] = Benchmark(name, group, module, docstring.splitlines()[0])
    return found
