"""The pages of docs/reference/generated. To write them again: python -m tests.docs.generated.pages"""

from tests.docs.generated import api, commands, settings, views
from tests.installing import ROOT

FOLDER = ROOT / "docs" / "reference" / "generated"
PAGES = {"commands.md": commands, "settings.md": settings, "views.md": views, "api.md": api}
MARK = "<!-- Generated from the code by `make docs`. -->"


def text_of(name):
    return "\n\n".join(filter(None, [*PAGES[name].blocks(), MARK])) + "\n"


if __name__ == "__main__":
    for name in PAGES:
        (FOLDER / name).write_text(text_of(name), encoding="utf-8", newline="\n")
