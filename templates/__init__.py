"""Jinja templates: the standard input file, solver decks and reports."""
