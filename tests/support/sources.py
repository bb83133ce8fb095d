"""The files of the source, for tests about all of them."""

from support.chains import ROOT

SOURCES = sorted(
    path for folder in ("ergodica", "numeric", "symbolic") for path in (ROOT / folder).rglob("*.py")
)


def module_name(path):
    """The name under which a file is imported."""
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(["ergodica", *(part for part in parts if part not in ("ergodica", "__init__"))])
