"""Every run ever made in a campaign's folder, and the searches that made them.

Rows are never deleted.
"""

import json
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from amf.errors import StorageError
from amf.evaluation.answer import Answer
from amf.evaluation.store.database import TABLES, connect, damaged

_PAGE = 500
_PAGE_CHARACTERS = 10_000_000  # runs with whole fields come a few at a time

_SELECT_RECORDS = """
SELECT runs.id, name, kind, variables, gradients_of, outputs, gradients, progress, error, log,
       folder, seconds, cpu_seconds, finished, runs.is_current AND solvers.is_current, parts
FROM runs JOIN solvers ON solvers.id = solver LEFT JOIN designs ON run = runs.id"""


@dataclass(frozen=True)
class Record:
    """One run. With cases, a design has a record too, which joins the runs of its `parts`."""

    id: int
    solver: str
    # "full"; "imported"; "partial" if not converged; "rebuild" if it built a reduced model;
    # "check" if it repeated a good run, to tell an outage from a failing region, or to see
    # whether a function's new code matters.
    kind: str
    variables: dict[str, Any]
    gradients_of: list[str]
    answer: Answer
    finished: float  # seconds since the epoch
    is_current: bool = True  # False once it was set aside as stale, or for a retry
    case: str = ""
    parts: dict[str, int] = field(default_factory=dict)  # the run of each case

    @property
    def is_imported(self) -> bool:
        return self.kind == "imported"

    @property
    def is_full(self) -> bool:
        """Whether it is the converged answer at a design, wherever it was made."""
        return self.kind in ("full", "imported")


class SearchRow(NamedTuple):
    """A search made the runs after `inherits`, up to those that the next one inherits."""

    id: int
    setup: str
    inherits: int


class Ledger:
    """One writing process, any number of readers. Without a path it lives in memory."""

    def __init__(self, path: Path | None = None, *, read_only: bool = False) -> None:
        self._path = path
        self._lock = threading.RLock()  # runs are committed by the threads that wait for them
        self._connection = connect(path, creates=not read_only)
        present = {row[0] for row in self.query("SELECT name FROM sqlite_master")}
        if not read_only:
            # WAL does not work on network file systems, where campaigns live.
            self.query("PRAGMA journal_mode = TRUNCATE")
            self.query("PRAGMA synchronous = FULL")
        with self.transaction():
            for name in TABLES.keys() - present:
                self.query(f"CREATE {'TEMP' * read_only} TABLE {name} ({TABLES[name]})")

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def query(self, statement: str, *arguments: object) -> list[Any]:
        try:
            with self._lock:
                return self._connection.execute(statement, arguments).fetchall()
        except sqlite3.DatabaseError as error:
            verb = "read" if statement.lstrip().startswith("SELECT") else "written"
            raise StorageError(f"{self._path} cannot be {verb}: {error}") from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all that the block writes, or none of it. An inner one joins the outer."""
        with self._lock:
            if self._connection.in_transaction:
                yield
                return
            try:
                self.query("BEGIN")
                yield
                self.query("COMMIT")
            finally:
                self._connection.rollback()

    def _insert(self, statement: str, *arguments: object) -> int:
        with self._lock:
            self.query(statement, *arguments)
            return int(self.query("SELECT last_insert_rowid()")[0][0])

    def solver(self, name: str) -> tuple[int, dict[str, str]] | None:
        """Return the version under which this solver's runs are filed, and its fingerprint."""
        rows = self.query("SELECT id, fingerprint FROM solvers WHERE name = ? AND is_current", name)
        return (rows[0][0], json.loads(rows[0][1])) if rows else None

    def solver_names(self) -> list[str]:
        return [row[0] for row in self.query("SELECT name FROM solvers WHERE is_current")]

    def add_solver(self, name: str, fingerprint: dict[str, str]) -> int:
        """Begin a new version; earlier runs of this name stay, but answer nothing."""
        with self.transaction():
            self.query("UPDATE solvers SET is_current = 0 WHERE name = ?", name)
            statement = "INSERT INTO solvers (name, fingerprint) VALUES (?, ?)"
            return self._insert(statement, name, json.dumps(fingerprint))

    def rename_solver(self, version: int, name: str) -> None:
        self.query("UPDATE solvers SET name = ? WHERE id = ?", name, version)

    def revise_solver(self, version: int, fingerprint: dict[str, str]) -> None:
        """Keep a version's runs under a new fingerprint."""
        with self.transaction():
            statement = "UPDATE solvers SET fingerprint = ? WHERE id = ?"
            self.query(statement, json.dumps(fingerprint), version)
            self.query("REPLACE INTO revisions VALUES (?, ?)", version, self.last_run())

    def revision(self, version: int) -> int:
        """Return the last run from before the version's present fingerprint."""
        rows = self.query("SELECT last_run FROM revisions WHERE solver = ?", version)
        return int(rows[0][0]) if rows else 0

    def successes(self, version: int) -> int:
        statement = "SELECT count(*) FROM runs WHERE solver = ? AND error IS NULL AND is_current"
        return int(self.query(statement, version)[0][0])

    def failures(self, version: int) -> list[int]:
        statement = "SELECT id FROM runs WHERE solver = ? AND error IS NOT NULL"
        return [row[0] for row in self.query(statement, version)]

    def last_run(self) -> int:
        return int(self.query("SELECT max(id) FROM runs")[0][0] or 0)

    def add(
        self,
        version: int,
        question: bytes,
        kind: str,
        variables: dict[str, Any],
        gradients_of: list[str],
        answer: Answer,
        parts: dict[str, int] | None = None,
    ) -> Record:
        """Commit a run to disk, and return it as a later reader will find it."""
        tables = (variables, gradients_of, answer.outputs, answer.gradients, answer.progress)
        row = (
            *(version, question, kind, *map(json.dumps, tables)),
            *(answer.error, answer.log, answer.folder, answer.seconds, answer.cpu_seconds),
            time.time(),
        )
        with self.transaction():
            number = self._insert(f"INSERT INTO runs VALUES (NULL, {'?, ' * len(row)} 1)", *row)
            if parts:
                self.query("INSERT INTO designs VALUES (?, ?)", number, json.dumps(parts))
            return self.record(number)

    def amend(self, record: Record) -> None:
        """Store what has since been learnt of a run: more variables or outputs, or a fault."""
        answer = record.answer
        tables = (record.variables, record.gradients_of, answer.outputs, answer.gradients)
        self.query(
            "UPDATE runs SET variables = ?, gradients_of = ?, outputs = ?, gradients = ?, "
            "error = ? WHERE id = ?",
            *(*map(json.dumps, tables), answer.error, record.id),
        )
        if record.parts:
            self.query("REPLACE INTO designs VALUES (?, ?)", record.id, json.dumps(record.parts))

    def set_aside(self, runs: Iterable[int]) -> None:
        with self.transaction():
            for run in runs:
                self.query("UPDATE runs SET is_current = 0 WHERE id = ?", run)

    def queries(self, version: int) -> list[tuple[int, str, bytes, dict[str, Any]]]:
        """Return the number, kind, query and variables of each current run of a version."""
        statement = """SELECT id, kind, question, variables FROM runs
            WHERE solver = ? AND is_current ORDER BY id"""
        return [(*row[:3], json.loads(row[3])) for row in self.query(statement, version)]

    def case_runs(self) -> list[int]:
        """Return the runs that are parts of designs."""
        rows = self.query("SELECT parts FROM designs")
        return [run for (parts,) in rows for run in json.loads(parts).values()]

    def tally(self) -> list[tuple[str, str, int, int]]:
        """Count the current runs and their failures, by solver and kind; with cases, designs."""
        return self.query(
            """SELECT rtrim(name, '/'), kind, count(*), count(error)
            FROM runs JOIN solvers ON solvers.id = solver
            WHERE runs.is_current AND solvers.is_current AND name NOT LIKE '%/_%'
            GROUP BY name, kind ORDER BY min(solvers.id)"""
        )

    def record(self, number: int) -> Record:
        if not (rows := self.query(f"{_SELECT_RECORDS} WHERE runs.id = ?", number)):
            raise damaged(self._path, f"it lacks run {number}, which the folder's events name")
        return _as_record(rows[0])

    def records(self, version: int | None = None) -> Iterator[Record]:
        """Yield every run, a page at a time, so that a slow reader never holds up the writer."""
        where = "runs.id > ? AND +solver = coalesce(?, solver) ORDER BY runs.id LIMIT ?"
        last, count, longest = 0, 1, 1
        while page := self.query(f"{_SELECT_RECORDS} WHERE {where}", last, version, count):
            yield from map(_as_record, page)
            longest = max(longest, *(len(row[5]) + len(row[6]) for row in page))
            last, count = page[-1][0], min(2 * count, _PAGE, 1 + _PAGE_CHARACTERS // longest)

    def searches(self) -> list[SearchRow]:
        rows = self.query("SELECT id, setup, inherits FROM searches ORDER BY inherits, id")
        return [SearchRow(*row) for row in rows]

    def add_search(self, setup: str, inherits: int) -> int:
        return self._insert("INSERT INTO searches VALUES (NULL, ?, ?, NULL)", setup, inherits)

    def ending(self, search: int) -> Any:
        return json.loads(
            self.query("SELECT ending FROM searches WHERE id = ?", search)[0][0] or "null"
        )

    def set_ending(self, search: int, ending: object) -> None:
        self.query("UPDATE searches SET ending = ? WHERE id = ?", json.dumps(ending), search)


def _as_record(row: tuple[Any, ...]) -> Record:
    variables, gradients_of, outputs, gradients, progress = map(json.loads, row[3:8])
    answer = Answer(outputs, gradients, progress, *row[8:13])
    solver, _, case = row[1].partition("/")
    parts = json.loads(row[15]) if row[15] else {}
    return Record(
        row[0], solver, row[2], variables, gradients_of, answer, row[13], bool(row[14]), case, parts
    )
