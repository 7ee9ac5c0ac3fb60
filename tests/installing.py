"""Builds and installs the wheel, with no network and nothing left in the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE_FOLDERS = ("tailwatch", "warehouse", "tasks", "flows", "deployments")
# Each link in a checkout, and where it leads.
LINKS = {f"tailwatch/{name}": f"../{name}" for name in SOURCE_FOLDERS[1:]}
PIP = [sys.executable, "-m", "pip", "--quiet"]
OFFLINE = ["--no-index", "--no-deps"]


def build_wheel(folder, links):
    """From a copy of the checkout. Where git may make no links, it writes each as a small text file."""
    source = folder / "source"

    def left_out(parent, names):
        inside = Path(parent).relative_to(ROOT)
        return [name for name in names if name == "__pycache__" or (inside / name).as_posix() in LINKS]

    for name in SOURCE_FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=left_out)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    for link, target in LINKS.items():
        if links:
            (source / link).symlink_to(target, target_is_directory=True)
        else:
            (source / link).write_text(target, encoding="utf-8")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--no-build-isolation", "-w", folder, source], check=True)
    shutil.rmtree(source)
    (wheel,) = folder.glob("*.whl")
    return wheel


def lend_kernels(installed):
    """Spares an installed copy its compiling. numba knows a source file by its size and time."""
    for compiled in (ROOT / "tailwatch").rglob("*.nb[ic]"):
        source = compiled.parents[1] / f"{compiled.name.partition('.')[0]}.py"
        if source.exists():
            for file in (source, compiled):
                copy = installed / "tailwatch" / file.relative_to(ROOT / "tailwatch")
                copy.parent.mkdir(exist_ok=True)
                shutil.copy2(file, copy)


def install_wheel(folder):
    """The wheel stays beside the folder that is returned."""
    target = folder / "site-packages"
    subprocess.run(
        [*PIP, "install", *OFFLINE, "--target", target, build_wheel(folder, links=False)], check=True
    )
    lend_kernels(target)
    return target
