"""The source has no import cycle, and no subpackage reads another's private names."""

import ast
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("surfacefunpy", "surfspec")
    for path in (ROOT / package).rglob("*.py")
}
TREES = {name: ast.parse(path.read_text(encoding="utf-8")) for name, path in FILES.items()}


def subpackage(module):
    return FILES[module].relative_to(ROOT).parent.parts[:2]


def imports(module):
    """Each (module, name) that a module imports from the project, inside functions and for type checkers too."""
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                if (whole := f"{source}.{alias.name}") in FILES:
                    yield whole, ""
                elif source in FILES:
                    yield source, alias.name


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            if isinstance(node, ast.Name):
                yield node.id
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "self":
                yield node.attr


def test_there_is_no_import_cycle():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["importlinter"]
    upward = {line for contract in contracts["contracts"] for line in contract.get("ignore_imports", [])}
    graph = {name: {source for source, _ in imports(name) if f"{name} -> {source}" not in upward} for name in FILES}
    assert set(TopologicalSorter(graph).static_order()) == set(FILES)


def test_no_subpackage_reads_the_private_names_of_another():
    own = {subpackage(module): set() for module in FILES}
    for module, tree in TREES.items():
        own[subpackage(module)].update(filter(is_private, defined(tree)))
    private = set().union(*own.values())
    reads = [
        f"{module}:{node.lineno} {node.attr}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in private - own[subpackage(module)]
    ]
    reads += [
        f"{module} {name}"
        for module in FILES
        for source, name in imports(module)
        if is_private(name) and subpackage(source) != subpackage(module)
    ]
    assert not reads, "\n".join(reads)


def test_nothing_swaps_the_streams_or_warning_filters_of_the_process():
    """Two threads that overlap in one of these leave the swap in place for good. Use `runtime.muted_warnings`."""
    swaps = {"catch_warnings", "redirect_stdout", "redirect_stderr"}
    found = [
        f"{module}:{node.lineno}"
        for module, tree in TREES.items()
        if module != "surfacefunpy.io.parsing"
        for node in ast.walk(tree)
        if swaps & {getattr(node, field, None) for field in ("id", "attr", "name")}
        or (isinstance(getattr(node, "ctx", None), ast.Store) and ast.unparse(node) in ("sys.stdout", "sys.stderr"))
    ]
    assert not found, "\n".join(found)


# The spaces, what each of them brings to a layer, and the readers that choose among them.
KNOW_THE_KINDS = (
    "surfacefunpy.spaces",
    "surfacefunpy.io",
    "surfacefunpy.mesh.polygons",
    "surfacefunpy.mesh.tiling",
    "surfacefunpy.mesh.triangles",
    "surfspec.cli",
)
KINDS = {"ElementSpace", "PatchSpace", "LumpedValues", "Triangles", "Patches", "ElementLeaves", "Galerkin"}


def questions_about_kinds(package):
    """The lines that read a mesh's `elements`, or that test for the class of a mesh, a space or its leaves."""
    for module, tree in TREES.items():
        if module.startswith(package) and not module.startswith(KNOW_THE_KINDS):
            for node in ast.walk(tree):
                tests = isinstance(node, ast.Dict) or getattr(getattr(node, "func", None), "id", "") == "isinstance"
                by_class = tests and any(getattr(name, "id", "") in KINDS for name in ast.walk(node))
                if by_class or getattr(node, "attr", "") in ("elements", "lumped"):
                    yield f"{module}:{node.lineno}"


def test_few_lines_ask_for_the_kind_of_a_mesh():
    assert not set(questions_about_kinds("surfspec"))
    assert len(found := set(questions_about_kinds("surfacefunpy"))) <= 10, found
