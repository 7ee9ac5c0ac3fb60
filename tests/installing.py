"""Builds and installs the wheel, with no network and nothing left in the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCE_FOLDERS = ("core", "warehouse", "report", "application", "tasks", "flows", "deployments", "cli")


def install_wheel(folder):
    source, target = folder / "source", folder / "site-packages"
    for name in SOURCE_FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip, offline = [sys.executable, "-m", "pip", "--quiet"], ["--no-index", "--no-deps"]
    subprocess.run([*pip, "wheel", *offline, "--no-build-isolation", "-w", folder, source], check=True)
    subprocess.run([*pip, "install", *offline, "--target", target, *folder.glob("*.whl")], check=True)
    shutil.rmtree(source)
    return target
