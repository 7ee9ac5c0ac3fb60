"""Terms of structured notes."""

from tailwatch.config.section import Section


class NoteTerms(Section):
    """One `[notes.NAME]` table."""
