"""A fingerprint of the user's own code that a config names, and of what that code imports."""

import ast
import hashlib
import importlib.util
import site
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

SHIPPED = {"tdn", "torch", "torchmetrics", "lightning", "numpy", *sys.stdlib_module_names}


def fingerprint(config: dict[str, Any]) -> dict[str, str]:
    """A digest by module. The files are read and not run, and comments do not count.

    An installed package counts only if a `_target_` names it.
    """
    waiting = list(_targets(config))
    named = {target.partition(".")[0] for target in waiting}
    installed = [*site.getsitepackages(), site.getusersitepackages()]
    digests: dict[str, str] = {}
    while waiting:
        for spec in _modules_along(waiting.pop()):
            path = Path(spec.origin or "")
            if spec.name in digests or path.suffix != ".py" or not path.is_file():
                continue
            if spec.name.partition(".")[0] not in named and any(
                map(path.is_relative_to, installed)
            ):
                break
            try:
                tree = ast.parse(path.read_bytes())
            except (SyntaxError, ValueError):  # Importing it will say what is wrong.
                digests[spec.name] = "unreadable"
                continue
            digests[spec.name] = hashlib.sha256(ast.unparse(tree).encode()).hexdigest()
            waiting += _imports(tree, spec.parent or "")
    return dict(sorted(digests.items()))


def _targets(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        if isinstance(node.get("_target_"), str):
            yield node["_target_"]
        node = list(node.values())
    if isinstance(node, list):
        for each in node:
            yield from _targets(each)


def _modules_along(dotted_name: str) -> Iterator[ModuleSpec]:
    """For a.b.C, the package a and its module a.b."""
    first, *rest = dotted_name.split(".")
    try:
        spec = None if first in SHIPPED else importlib.util.find_spec(first)
    except (ImportError, ValueError):  # A script or a notebook has no spec.
        script = getattr(sys.modules.get(first), "__file__", None)
        spec = ModuleSpec(first, None, origin=script)
    while spec is not None:
        yield spec
        if not (rest and spec.submodule_search_locations):
            return
        name, folders = f"{spec.name}.{rest[0]}", list(spec.submodule_search_locations)
        # By its last name alone, because the search for a.b may need a to be imported.
        found = PathFinder.find_spec(rest.pop(0), folders)
        if found is None:
            return
        spec = ModuleSpec(name, None, origin=found.origin)
        if found.submodule_search_locations is not None:
            spec.submodule_search_locations = [str(Path(each, found.name)) for each in folders]


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            for alias in node.names:
                yield ".".join(filter(None, [above, node.module, alias.name]))
