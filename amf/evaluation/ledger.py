"""Every run ever made in a campaign's folder, keyed by what was asked. Rows are never deleted."""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amf.errors import InputError, StorageError
from amf.evaluation.answer import Answer

FORMAT = 1
_BUSY_SECONDS = 600  # a reader on a slow file system must not make a finished run go unrecorded

_SCHEMA = f"""
BEGIN;
CREATE TABLE solvers (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, fingerprint TEXT NOT NULL,
    is_current INTEGER NOT NULL DEFAULT 1);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY, solver INTEGER NOT NULL REFERENCES solvers, question BLOB NOT NULL,
    kind TEXT NOT NULL, variables TEXT NOT NULL, gradients_of TEXT NOT NULL,
    outputs TEXT NOT NULL, gradients TEXT NOT NULL, progress TEXT NOT NULL,
    error TEXT, log TEXT NOT NULL, folder TEXT, seconds REAL NOT NULL, cpu_seconds REAL NOT NULL,
    finished REAL NOT NULL, is_current INTEGER NOT NULL DEFAULT 1);
CREATE INDEX runs_by_question ON runs (solver, question);
CREATE TABLE widths (
    setup TEXT NOT NULL, solver INTEGER NOT NULL, first_batch INTEGER NOT NULL,
    width INTEGER NOT NULL, PRIMARY KEY (setup, solver, first_batch));
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SELECT_RECORDS = """
SELECT runs.id, name, kind, variables, gradients_of, outputs, gradients, progress, error, log,
       folder, seconds, cpu_seconds, finished, runs.is_current AND solvers.is_current
FROM runs JOIN solvers ON solvers.id = solver"""


@dataclass(frozen=True)
class Record:
    id: int
    solver: str
    kind: str  # "full"; "partial" if not converged; "rebuild" if it built a reduced model
    variables: dict[str, Any]
    gradients_of: list[str]
    answer: Answer
    finished: float  # seconds since the epoch
    is_current: bool = True  # False once it was set aside as stale, or for a retry


class Ledger:
    """One writer at a time, any number of readers. Without a path it lives in memory."""

    def __init__(self, path: Path | None = None, *, read_only: bool = False) -> None:
        self._path = path
        try:
            self._connection = sqlite3.connect(path or ":memory:", timeout=_BUSY_SECONDS)
            version = self._connection.execute("PRAGMA user_version").fetchone()[0]
            is_empty = not self._connection.execute("SELECT 1 FROM sqlite_master").fetchone()
        except sqlite3.OperationalError as error:
            raise StorageError(f"{path} cannot be opened: {error}") from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path} is damaged, or is not a ledger: {error}") from None
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, and this AMF reads up to {FORMAT}. Upgrade AMF"
            )
        if version < 1 and (read_only or not is_empty):
            raise InputError(f"{path} is not the ledger of a campaign that has begun")
        if not read_only:
            with self._writing() as connection:
                # WAL does not work on network file systems, where campaigns live.
                connection.execute("PRAGMA journal_mode = TRUNCATE")
                connection.execute("PRAGMA synchronous = FULL")
                if is_empty:
                    connection.executescript(_SCHEMA)

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._connection:
                yield self._connection
        except sqlite3.OperationalError as error:
            raise StorageError(f"{self._path} cannot be written: {error}") from None

    def solver(self, name: str) -> tuple[int, dict[str, str]] | None:
        """Return the number and fingerprint under which this solver's runs are filed."""
        query = "SELECT id, fingerprint FROM solvers WHERE name = ? AND is_current"
        row = self._connection.execute(query, [name]).fetchone()
        return (row[0], json.loads(row[1])) if row else None

    def add_solver(self, name: str, fingerprint: dict[str, str]) -> int:
        """Begin a new series of runs; earlier ones of this name stay, but answer nothing."""
        with self._writing() as connection:
            connection.execute("UPDATE solvers SET is_current = 0 WHERE name = ?", [name])
            query = "INSERT INTO solvers (name, fingerprint) VALUES (?, ?)"
            return connection.execute(query, [name, json.dumps(fingerprint)]).lastrowid or 0

    def set_fingerprint(self, solver: int, fingerprint: dict[str, str]) -> None:
        with self._writing() as connection:
            query = "UPDATE solvers SET fingerprint = ? WHERE id = ?"
            connection.execute(query, [json.dumps(fingerprint), solver])

    def successes(self, solver: int) -> int:
        query = "SELECT count(*) FROM runs WHERE solver = ? AND error IS NULL AND is_current"
        return int(self._connection.execute(query, [solver]).fetchone()[0])

    def add(
        self,
        solver: int,
        question: bytes,
        kind: str,
        variables: dict[str, Any],
        gradients_of: list[str],
        answer: Answer,
    ) -> Record:
        """Commit a run to disk, and return it as a later reader will find it."""
        tables = (variables, gradients_of, answer.outputs, answer.gradients, answer.progress)
        row = (
            *(solver, question, kind, *map(json.dumps, tables)),
            *(answer.error, answer.log, answer.folder, answer.seconds, answer.cpu_seconds),
            time.time(),
        )
        with self._writing() as connection:
            query = f"INSERT INTO runs VALUES (NULL, {'?, ' * len(row)} 1)"
            number = connection.execute(query, row).lastrowid or 0
        return self.record(number)

    def set_aside(self, record: Record) -> None:
        with self._writing() as connection:
            connection.execute("UPDATE runs SET is_current = 0 WHERE id = ?", [record.id])

    def attempts(self, solver: int, question: bytes) -> list[Record]:
        where = "solver = ? AND question = ? AND runs.is_current ORDER BY runs.id"
        return self._select(where, solver, question)

    def record(self, number: int) -> Record:
        return self._select("runs.id = ?", number)[0]

    def records(self) -> Iterator[Record]:
        """Yield every run, a page at a time, so that a slow reader never holds up the writer."""
        last = 0
        while page := self._select("runs.id > ? ORDER BY runs.id LIMIT 500", last):
            yield from page
            last = page[-1].id

    def _select(self, where: str, *arguments: object) -> list[Record]:
        try:
            rows = self._connection.execute(f"{_SELECT_RECORDS} WHERE {where}", arguments)
            return [_as_record(row) for row in rows.fetchall()]
        except sqlite3.DatabaseError as error:
            raise StorageError(f"{self._path} cannot be read: {error}") from None

    def widths(self, setup: str, solver: int) -> dict[int, int]:
        """Return the batch widths that this set-up has used, by the first batch of each."""
        query = "SELECT first_batch, width FROM widths WHERE setup = ? AND solver = ?"
        return dict(self._connection.execute(query, [setup, solver]).fetchall())

    def knows(self, setup: str) -> bool:
        query = "SELECT 1 FROM widths WHERE setup = ?"
        return self._connection.execute(query, [setup]).fetchone() is not None

    def set_width(self, setup: str, solver: int, first_batch: int, width: int) -> None:
        with self._writing() as connection:
            query = "DELETE FROM widths WHERE setup = ? AND solver = ? AND first_batch >= ?"
            connection.execute(query, [setup, solver, first_batch])
            query = "INSERT INTO widths VALUES (?, ?, ?, ?)"
            connection.execute(query, [setup, solver, first_batch, width])


def _as_record(row: tuple[Any, ...]) -> Record:
    variables, gradients_of, outputs, gradients, progress = map(json.loads, row[3:8])
    answer = Answer(outputs, gradients, progress, *row[8:13])
    return Record(row[0], row[1], row[2], variables, gradients_of, answer, row[13], bool(row[14]))
