"""The manual builds with every link sound, and its generated pages are current."""

import logging
import re

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config

from tests.docs.generated import pages
from tests.installing import ROOT, SOURCE_FOLDERS


def test_the_site_builds_with_no_broken_link_or_anchor_and_no_page_left_out(tmp_path, caplog):
    build(load_config(str(ROOT / "mkdocs.yml"), site_dir=str(tmp_path), strict=False, plugins=[]))
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING] == []
    assert "Expected Shortfall" in (tmp_path / "glossary.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", pages.PAGES)
def test_a_generated_page_is_current(name):
    assert (pages.FOLDER / name).read_text(encoding="utf-8") == pages.text_of(name), "run: make docs"


def test_the_pages_that_are_named_outside_the_site_exist():
    for page in ROOT.glob("*.md"):
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (ROOT / target).exists(), f"{page.name} links to {target}"
    for folder in (*SOURCE_FOLDERS, "examples", "benchmarks"):
        for path in (ROOT / folder).rglob("*"):
            if path.suffix in (".py", ".toml", ".html", ".txt"):
                for target in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text(encoding="utf-8")):
                    assert (ROOT / target).exists(), f"{path} names {target}"


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_a_page_on_the_source_names_files_that_exist(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    named = re.findall(r"`((?:tailwatch|flows|warehouse|tests)/[a-z_/.]+)`", text)
    assert named and [path for path in named if not (ROOT / path).exists()] == []


def test_every_code_of_a_stored_diagnostic_is_in_the_reference():
    listed = (ROOT / "docs/reference/diagnostics.md").read_text(encoding="utf-8")
    folders = (ROOT / "tailwatch" / name for name in ("instruments", "portfolio", "forecast"))
    source = "".join(path.read_text(encoding="utf-8") for folder in folders for path in folder.rglob("*.py"))
    codes = set(re.findall(r'\b(?:note|warning|Diagnostic)\(\s*"([a-z_]+)",', source))
    assert codes and {code for code in codes if f"`{code}`" not in listed} == set()
