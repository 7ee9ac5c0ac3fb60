"""Follows a Markdown page or a notebook from top to bottom, in the current folder, as a reader would.

| Block | What happens |
|---|---|
| `console` | Each `$ tailwatch`, `$ cd` and `$ cat` is run, and its output must be the one shown |
| `sh` | Each `tailwatch` line must succeed |
| `sql` | Each query must return rows |
| `python` | It is run. A `text` block straight after it is its output |
| `toml` | It must be valid on top of the folder's settings |
| After `<!-- add to FILE -->` | It is added to the file; a table that is there already gains its keys |
| After `<!-- save as FILE -->` | It becomes that file |
| After `<!-- not run -->` | Nothing |

`pytest tests/docs --rewrite-docs` writes the outputs that no longer agree into the pages.
"""

import io
import json
import os
import re
import shlex
import tomllib
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from tailwatch.cli.main import main
from tailwatch.config.settings import Settings
from tailwatch.config.validation import validate
from tailwatch.report.terminal import wrapped
from tailwatch.warehouse import Warehouse
from tests.docs.outputs import agrees, renewed

SETTINGS = Path("tailwatch.toml")
BLOCK = re.compile(
    r"^(?:<!-- (?P<action>add to|save as|not run) ?(?P<file>\S*) -->\n+)?"
    r"```(?P<language>\w+)\n(?P<text>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
_COMMAND = r'(?:[^"\n\\]|\\\n|"[^"]*")*'
_PROMPT = re.compile(rf"^\$ ((?:tailwatch|cd|cat) {_COMMAND})\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# These depend on the machine's speed, and on what it has run before.
_PROGRESS = re.compile(r"^([\w ]+: [\d,]+ of [\d,]+(, about \d+ s left)?|Compiling the .*)\n", re.MULTILINE)


def commands(block):
    return re.findall(rf"^ *(tailwatch {_COMMAND})", block, re.MULTILINE)


class Reader:
    def __init__(self, page, rewrite=False):
        self.page, self.rewrite = page, rewrite
        self.names, self.mismatches = {}, []

    def follow(self):
        before = self.page.read_text(encoding="utf-8")
        after = self._notebook(before) if self.page.suffix == ".ipynb" else BLOCK.sub(self._block, before)
        if self.rewrite and after != before:
            self.page.write_text(after, encoding="utf-8", newline="\n")
        elif self.mismatches:
            hint = (
                f"{self.page.name} shows other output. If the new is right: pytest tests/docs --rewrite-docs"
            )
            raise AssertionError("\n\n".join([hint, *self.mismatches]))

    def _block(self, block):
        action, language, text = block["action"], block["language"], block["text"]
        if action == "not run":
            pass
        elif action:
            _write(Path(block["file"]), text, adding=action == "add to")
        elif language == "console":
            return _replaced(block, "text", _PROMPT.sub(self._prompt, text))
        elif language == "python":
            printed = run_python(text, self.names)
            if block["output"] is not None:
                return _replaced(block, "output", self._checked(text, block["output"], printed))
        elif language == "sh":
            for command in commands(text):
                run_command(command)
        elif language == "sql":
            for query in filter(str.strip, re.split(r";\s*$", text, flags=re.MULTILINE)):
                assert len(Warehouse("results").sql(query)), f"{self.page.name}: no rows from {query}"
        elif language == "toml":
            base, shown = tomllib.loads(SETTINGS.read_text(encoding="utf-8")), tomllib.loads(text)
            if "portfolios" in shown:  # they replace the folder's
                base = {key: base[key] for key in base.keys() - {"portfolios", "limits"}}
            validate(Settings, _merged(base, shown), self.page.name)
        return block[0]

    def _prompt(self, prompt):
        command, shown = prompt.groups()
        may_fail = "--check" in command or "Error:" in shown or (self.rewrite and "# fails" in command)
        ending = "\n" if shown.endswith("\n\n") else ""
        printed = run_command(command, may_fail)
        return f"$ {command}\n{self._checked(command, shown.removesuffix(ending), printed)}{ending}"

    def _notebook(self, text):
        notebook = json.loads(text)
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":
                source = "".join(cell["source"])
                shown = "".join(line for output in cell["outputs"] for line in output["text"])
                printed = (
                    run_command(source[1:]) if source.startswith("!") else run_python(source, self.names)
                )
                lines = self._checked(source, shown, printed).splitlines(keepends=True)
                cell["outputs"] = [{"name": "stdout", "output_type": "stream", "text": lines}] * bool(lines)
        return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"

    def _checked(self, source, shown, printed):
        printed = "".join(f"{line.rstrip()}\n" for line in printed.strip("\n").splitlines())
        printed = printed.replace(f"{Path.cwd()}{os.sep}", "")
        if agrees(shown, printed):
            return shown
        self.mismatches.append(f"{source}\n--- shown\n{shown}--- printed\n{printed}")
        return renewed(shown, printed)


def run_command(command, may_fail=False):
    """Returns both streams, as a terminal would show them."""
    program, *arguments = shlex.split(command.replace("\\\n", ""), comments=True)
    if program == "cd":
        return os.chdir(*arguments) or ""
    if program == "cat":
        return Path(*arguments).read_text(encoding="utf-8")
    screen, code = io.StringIO(), 0
    with redirect_stdout(screen), redirect_stderr(_Folding(screen)):
        try:
            main(arguments)
        except SystemExit as stopped:
            code = stopped.code
    assert may_fail or not code, f"{command}\n{screen.getvalue()}"
    return screen.getvalue()


def run_python(source, names):
    with redirect_stdout(io.StringIO()) as screen:
        exec(source, names)
    return screen.getvalue()


class _Folding(io.StringIO):
    def __init__(self, screen):
        super().__init__()
        self.screen, self.pending = screen, ""

    def write(self, text):
        self.pending += text
        if self.pending.endswith("\n"):
            if message := _PROGRESS.sub("", self.pending):
                self.screen.write(wrapped(message.replace(f"{Path.cwd()}{os.sep}", "")) + "\n")
            self.pending = ""
        return len(text)


def _replaced(block, group, text):
    start, end = (at - block.start() for at in block.span(group))
    return block[0][:start] + text + block[0][end:]


def _write(path, text, adding):
    if adding and path.suffix == ".toml":
        text = _with_tables(path.read_text(encoding="utf-8"), text)
    elif adding:
        text = path.read_text(encoding="utf-8") + text
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def _with_tables(settings, added):
    tables = re.split(r"(?m)^(?=\[)", settings)
    for table in filter(str.strip, re.split(r"(?m)^(?=\[)", added)):
        header = re.match(r"\[[^\[\]]+\]|", table)[0]
        at = next((at for at, old in enumerate(tables) if header and old.startswith(header)), None)
        if not table.startswith("["):
            tables.insert(0, table)
        elif at is None:
            tables.append(f"\n{table}")
        else:
            keys = tuple(re.findall(r"(?m)^\S+ =", table))
            kept = [line for line in tables[at].splitlines(keepends=True)[1:] if not line.startswith(keys)]
            tables[at] = table + "".join(kept)
    return "".join(tables)


def _merged(base, changes):
    both = {key for key in base if isinstance(base[key], dict) and isinstance(changes.get(key), dict)}
    return base | changes | {key: _merged(base[key], changes[key]) for key in both}
