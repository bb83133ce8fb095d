import ast
import re
import subprocess
import sys

import pytest
from support.chains import PAPERS, ROOT

import ergodica as eg

MAY_IMPORT = {
    "symbolic": ("ergodica.symbolic",),
    "numeric": ("ergodica.symbolic", "ergodica.numeric"),
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_the_engine_imports_only_downwards_and_knows_no_paper(folder):
    for path in (ROOT / folder).rglob("*.py"):
        source = path.read_text()
        assert not re.search("|".join(PAPERS), source), path
        for node in ast.walk(ast.parse(source)):
            names = [a.name for a in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                names = [node.module]
            assert all(
                n.startswith(MAY_IMPORT[folder]) for n in names if n.startswith("ergodica")
            ), path


def test_every_public_name_exists_and_is_documented():
    assert sorted(eg.__all__) == sorted(eg._HOMES)
    assert all(getattr(eg, name).__doc__ for name in eg.__all__)


def test_what_checks_a_proof_imports_nothing_of_the_normal_forms():
    code = (
        "import sys, ergodica.symbolic.every_size.witnesses, ergodica.symbolic.deciding.chains, "
        "ergodica.symbolic.deciding.choosing, ergodica.symbolic.deciding.equalities; "
        "print([name for name in sys.modules if '.terms' in name or '.derive' in name])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
