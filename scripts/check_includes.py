"""Holds every #include against the table of folders in docs/architecture.md."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def allowed_includes() -> dict[str, list[str]]:
    """In the table's order, in which a folder may name only those above it."""
    rows = re.findall(r"^\| `([\w/]+)/` \|.*\|(.*)\|$", (ROOT / "docs/architecture.md").read_text(), re.M)
    table: dict[str, list[str]] = {}
    for folder, cell in rows:
        names = [name if name == "kernels" else f"host/{name}" for name in re.findall(r"`(\w+)`", cell)]
        if later := [name for name in names if name not in table]:
            sys.exit(f"docs/architecture.md: {folder} may not include {later[0]}, which does not stand above it")
        table[folder] = names
    return table


def folder_of(path: str) -> str:
    parts = path.split("/")
    return "host/include" if parts[0] == "skewflow" else "/".join(parts[: 2 if parts[0] == "host" else 1])


def faults(table: dict[str, list[str]]) -> list[str]:
    found = []
    for top in ("host", "kernels", "cuda", "mpi", "python"):
        for path in sorted(file for file in (ROOT / top).rglob("*") if file.suffix in (".cpp", ".hpp", ".cu")):
            name = str(path.relative_to(ROOT))
            folder = folder_of(name)
            if folder not in table:
                found.append(f"{name}: its folder has no row in docs/architecture.md")
                continue
            allowed = [folder, *table[folder], *([] if folder == "kernels" else ["host/include"])]
            for header in re.findall(r'^#include "(.*)"', path.read_text(), re.M):
                if folder_of(header) not in allowed:
                    found.append(f"{name}: {folder} may not include {header}; see docs/architecture.md")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(faults(allowed_includes())) or None)
