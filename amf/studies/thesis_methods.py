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
_RULES: dict[str, Any] = {
    "radius_rule": "marduel",
    "poor_ratio": 0.1,
    "shrink": 0.5,
    "merit": "raw",
    "cauchy": False,
    "subproblem_iterations": 1000,  # far more than any takes
}


def as_published(method: str, **settings: Any) -> dict[str, Any]:
    """Return the method with Marduel's rules in place of our defaults; `auto` stays as it is."""
    if method == "auto":
        return dict(METHODS[method])
    rules = _RULES if METHODS[method]["strategy"] == "amf" else {}
    return METHODS[method] | rules | {"central_differences": False} | settings
