"""What every page and picture shares: the colours, and the templates."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from amf.text import harmless

# After Okabe and Ito, which colour-blind readers tell apart; darker where white would swallow them.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8a6fdf", "#8c8c3a")


@cache
def pages() -> Environment:
    """Return the templates of reports. In HTML they escape everything that they are given."""
    return Environment(
        loader=PackageLoader("amf.templates", "report"),
        autoescape=select_autoescape(["html.j2"]),
        undefined=StrictUndefined,
        finalize=lambda value: harmless(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
