"""Runs clang-tidy on every C++ file of build-lint's compile commands.

Nearly all its time goes into the libraries' headers, so files with the same flags are checked as one unit. A unit that
does not compile, as when two files use one name in their unnamed namespaces, is split.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1].resolve()
BUILD = ROOT / "build-lint"
Flags = tuple[str, ...]


def units() -> dict[Flags, list[str]]:
    by_flags = defaultdict(list)
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        path = Path(entry["file"]).resolve()
        if path.suffix == ".cpp" and path.is_relative_to(ROOT) and not path.parts[len(ROOT.parts)].startswith("build"):
            words = shlex.split(entry["command"])
            by_flags[tuple(word for word in words[1 : words.index("-o")] if not word.startswith("-O"))].append(
                str(path)
            )
    # The host includes few of the kernel headers.
    headers = [ROOT / "kernels/lane/pack.hpp", *sorted(ROOT.glob("kernels/*/*.hpp"))]
    return by_flags | {("-std=c++20", f"-I{ROOT}"): [str(header) for header in headers]}


def run(program: list[str], flags: Flags, files: list[str]) -> subprocess.CompletedProcess[str]:
    with tempfile.NamedTemporaryFile("w", dir=BUILD, suffix=".cpp") as unit:
        unit.writelines(f'#include "{file}"\n' for file in files)
        unit.flush()
        return subprocess.run([*program, unit.name, "--", *flags], capture_output=True, text=True)


def check(flags: Flags, files: list[str]) -> bool:
    parse_only = ["clang-tidy-14", "--checks=-*,misc-unused-alias-decls"]
    if len(files) > 1 and "clang-diagnostic-error" in run(parse_only, flags, files).stdout:
        print(f"Splitting the unit of {len(files)} files from {files[0]}, which is slow: two use one name", flush=True)
        return all([check(flags, files[: len(files) // 2]), check(flags, files[len(files) // 2 :])])
    result = run(["clang-tidy-14", "--quiet"], flags, files)
    if result.returncode != 0:
        print(result.stdout + result.stderr, flush=True)
    return result.returncode == 0


if __name__ == "__main__":
    longest_first = sorted(units().items(), key=lambda unit: -len(unit[1]))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        sys.exit(not all(list(pool.map(lambda unit: check(*unit), longest_first))))
