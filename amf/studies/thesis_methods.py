"""The columns of Marduel's tables, as `[method]` settings."""

from typing import Any

SOURCE = "Marduel 2002"

_CORRECTIONS: dict[str, dict[str, Any]] = {
    "beta": {"correction": "beta", "constant": 1000},
    "beta0": {"correction": "beta", "constant": 0},
    "delta": {"correction": "delta"},
}
METHODS: dict[str, dict[str, Any]] = {
    **{name: {"strategy": name} for name in ("direct", "sequential", "auto")},
    **{
        f"{name} {order}": {"strategy": "amf", "order": order, **correction}
        for name, correction in _CORRECTIONS.items()
        for order in (1, 2, 3)
    },
}
