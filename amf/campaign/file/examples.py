"""The bundled examples: each is a folder with a campaign.toml whose first line describes it."""

import shutil
from importlib.resources import files
from pathlib import Path

from amf.errors import InputError, suggestion

CAMPAIGN = "campaign.toml"


def _folders() -> dict[str, Path]:
    root = Path(str(files("amf.examples") / "__init__.py")).parent
    return {path.parent.name: path.parent for path in sorted(root.glob(f"*/{CAMPAIGN}"))}


def catalogue() -> dict[str, str]:
    return {
        name: (folder / CAMPAIGN).read_text("utf-8").split("\n")[0].lstrip("# ")
        for name, folder in sorted(_folders().items())
    }


def copy_example(name: str, target: Path, *, overwrite: bool = False) -> Path:
    """Return the new campaign file. Unless asked, a file that was changed is not overwritten."""
    folders = _folders()
    if name not in folders:
        raise InputError(f"there is no example '{name}'. {suggestion(name, folders)}")
    copies = {
        source: target / source.relative_to(folders[name])
        for source in folders[name].rglob("*")
        if source.is_file() and "__pycache__" not in source.parts
    }
    try:
        for source, copy in copies.items():
            if not overwrite and copy.exists() and copy.read_bytes() != source.read_bytes():
                raise InputError(
                    f"{copy} exists and differs from the example's; choose another folder"
                )
        for source, copy in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}") from None
    return target / CAMPAIGN
