"""`amf.run`: a campaign file, from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from scipy.optimize import OptimizeResult

from amf.campaign.loading import load
from amf.campaign.session import default_folder, run_campaign
from amf.errors import InputError


def run(
    campaign: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int = 1,
    stale: Literal["keep", "redo"] | None = None,
    retry_failed: bool = False,
) -> Any:
    """Run or resume a campaign, as `amf run` does, but print nothing.

    `overrides` maps dotted keys to values, as `--set` does. Returns what result.json holds, as a
    dict whose keys are also attributes. Bad input raises `amf.InputError`; after Ctrl-C the result
    is written and `KeyboardInterrupt` is raised.
    """
    if stale not in (None, "keep", "redo"):
        raise InputError(f"stale must be 'keep', 'redo' or None, not {stale!r}")
    loaded = load(Path(campaign), overrides)
    root = default_folder(loaded) if out is None else Path(out)
    result = run_campaign(loaded, root, workers=workers, stale=stale, retry_failed=retry_failed)
    if result["status"] == "interrupted":
        raise KeyboardInterrupt
    return OptimizeResult(result)
