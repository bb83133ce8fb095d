"""Rules for the source as a whole. The order of its imports is checked by `make lint`."""

import ast
import re
import subprocess
import sys
from collections import Counter

from support.chains import PAPERS, ROOT
from support.sources import SOURCES

import ergodica as eg

TREES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in SOURCES}


def test_the_engine_names_no_paper_outside_its_examples():
    for path in (path for path in TREES if path.parts[0] != "ergodica"):
        code = re.sub(r"(?m)^ *>>> .*", "", (ROOT / path).read_text("utf-8"))
        assert not re.search("|".join(PAPERS), code), path


def test_every_public_name_exists_and_is_documented():
    assert sorted(eg.__all__) == sorted(eg._HOMES)
    assert all(getattr(eg, name).__doc__ for name in eg.__all__)


def test_each_package_says_what_each_of_its_files_is_for():
    unnamed = []
    for path in TREES:
        part = path.parent if path.name == "__init__.py" else path.with_suffix("")
        if len(part.parts) > 1 and part.parts[:-1] != ("ergodica",):
            overview = ast.get_docstring(TREES[part.parent / "__init__.py"])
            if not (re.search(rf"\b{part.name}\b", overview) or part.name in eg.__all__):
                unnamed.append(str(part))
    assert unnamed == []
    assert [path for path, tree in TREES.items() if not ast.get_docstring(tree)] == []


def test_no_two_classes_share_a_name():
    nodes = [node for tree in TREES.values() for node in tree.body]
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_private_name_of_another_module_is_used():
    found = []
    for path, tree in TREES.items():
        imports = [n for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
        imported = {(a.asname or a.name).partition(".")[0] for n in imports for a in n.names}
        used = [a.name for n in imports for a in n.names] + [
            ast.unparse(node)
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute) and ast.unparse(node).partition(".")[0] in imported
        ]
        found += [(path, name) for name in used if re.search(r"(^|\.)_[a-zA-Z]\w*$", name)]
    assert {name for _, name in found} <= {"os._exit"}, found  # which Python documents


def test_the_help_loads_no_library_of_mathematics():
    code = (
        "import sys, ergodica.cli.commands; "
        "print({'numpy', 'sympy', 'flint', 'lark', 'z3', 'mpmath'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
