"""The little Markdown that the generated pages need."""

import re


def plain(text):
    """One line, in which `*` and `<` outside code stay text."""
    parts = re.split(r"(`[^`]*`)", " ".join(text.split()))
    parts[::2] = [part.replace("*", r"\*").replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)


def bullets(entries):
    return "\n".join(f"- {term}: {plain(text)}" if text else f"- {term}" for term, text in entries)


def code(names):
    return ", ".join(f"`{name}`" for name in names)
