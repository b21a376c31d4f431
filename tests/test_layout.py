"""The rules of the layout that import-linter cannot check."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
MOST_MODULES = 16


def packages(*tops):
    return [file.parent for top in tops for file in sorted((ROOT / top).rglob("__init__.py"))]


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too. A CycleError names the circle."""
    graph = grimp.build_graph("bacbridge", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules


def test_no_folder_is_crowded():
    modules = {
        folder: set(folder.glob("*.py")) - {folder / "__init__.py"}
        for folder in packages("bacbridge", "tests", "tools")
    }
    assert [folder for folder, files in modules.items() if len(files) > MOST_MODULES] == []


def test_each_package_says_what_it_may_import():
    silent = []
    for folder in packages("bacbridge")[1:]:
        docstring = ast.get_docstring(ast.parse((folder / "__init__.py").read_text())) or ""
        if not re.search(r"It\s+may\s+import", docstring):
            silent.append(folder)
    assert silent == []


def test_tests_share_helpers_only_through_the_support_folder():
    """A folder with a program of its own, such as the model, may import from itself."""
    strays = []
    for file in (ROOT / "tests").rglob("*.py"):
        own_folder = ".".join(file.parent.relative_to(ROOT).parts)
        for module in re.findall(r"^\s*(?:from|import) (tests\.[\w.]+)", file.read_text(), re.M):
            folder, _, name = module.rpartition(".")
            is_own_program = folder == own_folder and not name.startswith("test_")
            if not module.startswith("tests.support") and not is_own_program:
                strays.append(f"{file.name} imports {module}")
    assert strays == []
