"""The run folders that a new run may start from."""

from pathlib import Path

import numpy as np

from amf.arrays import Matrix, Vector


class WarmStarts:
    """Folders in the campaign's order; with a `window`, only that many of the latest."""

    def __init__(self, dimension: int, window: int | None) -> None:
        self._window = window
        self._folders: list[str] = []
        self._points: Matrix = np.empty((16, dimension))

    def add(self, point: Vector, folder: str) -> None:
        if len(self._folders) == len(self._points):
            self._points = np.vstack([self._points, np.empty_like(self._points)])
        self._points[len(self._folders)] = point
        self._folders.append(folder)

    def expire(self) -> list[str]:
        """Forget the folders that have left the window, and return them."""
        count = len(self._folders)
        if self._window is None or count <= self._window:
            return []
        expired, self._folders = self._folders[: -self._window], self._folders[-self._window :]
        self._points[: self._window] = self._points[len(expired) : count]
        return expired

    def nearest(self, point: Vector, root: Path) -> Path | None:
        """Return the nearest folder that still exists; of equally near ones, the latest."""
        offsets = self._points[: len(self._folders)] - point
        distances = np.einsum("ij,ij->i", offsets, offsets)[::-1]
        while len(distances) and np.isfinite(distances[nearest := int(distances.argmin())]):
            if (folder := root / self._folders[-1 - nearest]).is_dir():
                return folder
            distances[nearest] = np.inf
        return None
