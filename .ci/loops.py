"""Fails if some files import each other in a loop. `make lint` runs it in build/view.

import-linter compares the files and folders within each package. That misses a loop that passes
through a package's own `__init__.py`, such as an `import ergodica` in the engine.
"""

import graphlib
import sys

import grimp

sys.path.insert(0, ".")
graph = grimp.build_graph("ergodica", cache_dir=None)
imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
try:
    graphlib.TopologicalSorter(imports).prepare()
except graphlib.CycleError as error:
    sys.exit("These files import each other: " + " -> ".join(reversed(error.args[1])))
print(f"No loop among {len(imports)} files.")
