"""The figures of Marduel's tables 3.1 to 3.13 (2002), in the order of `cases.CASES`."""

from typing import NamedTuple

from amf.studies.airfoil.cases import CASES, Case
from amf.studies.airfoil.setting import CORRECTIONS

Figures = tuple[float | None, ...]
COLUMNS = ("start", "direct", *CORRECTIONS, "sequential")


class Summary(NamedTuple):
    """A row of table 3.13. Each pair is of beta, then delta."""

    early_stops: int  # counted in the odd table
    constant_helps: bool
    growth: tuple[int, int]  # of a subproblem's iterations at order 2, in percent
    gradients_saved: tuple[float, float]
    time_saved: tuple[float, float]


class Published(NamedTuple):
    """`calls` and `results` are an odd table's rows: start, direct, then the six corrections.

    `overtaking` is the even table's: a row of the corrections' own figures, and one of direct's.
    """

    calls: dict[str, Figures]
    results: dict[str, Figures]
    overtaking: dict[str, tuple[Figures, Figures]]
    summary: Summary
    drawn: tuple[str, ...]  # the corrections in the figures
    figures: str

    def share_of_gain(self, case: Case, method: str) -> float:
        row = self.results[case.problem.objective]
        start, direct, own = (row[column] or 0.0 for column in (0, 1, COLUMNS.index(method)))
        return (own - start) / (direct - start)


def _calls(*rows: tuple[int, ...]) -> dict[str, Figures]:
    measures = ("low_values", "low_gradients", "high_values", "high_gradients")
    return {measure: (None, *row) for measure, row in zip(measures, rows, strict=True)}


def _overtaking(*rows: str) -> dict[str, tuple[Figures, Figures]]:
    """Each row is as printed: the correction's figure, a slash, and direct's."""

    def side(row: str, index: int) -> Figures:
        return tuple(float(pair.split("/")[index]) for pair in row.split())

    measures = ("high_values", "high_gradients", "objective")
    return {m: (side(row, 0), side(row, 1)) for m, row in zip(measures, rows, strict=True)}


_IN_ORDER = [
    Published(
        _calls(
            (0, 129, 107, 305, 190, 378, 295),
            (0, 25, 22, 56, 42, 61, 53),
            (83, 4, 4, 8, 7, 9, 11),
            (19, 2, 2, 3, 4, 4, 4),
        ),
        {
            "Cl": (0.6884, 0.7191, 0.7030, 0.7030, 0.7103, 0.7093, 0.711, 0.7088),
            "1000 Cd": (12.4, 10.74, 11.1, 11.1, 10.86, 10.85, 10.83, 10.77),
            "Cl/Cd": (55.48, 66.96, 63.18, 63.18, 65.366, 65.363, 65.65, 65.80),
        },
        _overtaking(
            "4/14 4/14 8/45 7/45 9/49 11/52",
            "2/3 2/3 3/10 4/10 4/11 4/13",
            "63.18/64.56 63.18/64.56 65.36/65.63 65.36/65.63 65.65/65.67 65.80/65.86",
        ),
        Summary(2, False, (-12, -14), (1.5, 3.0), (1.0, 2.5)),
        ("delta 1", "beta0 2"),
        "figures 3.4 and 3.5",
    ),
    Published(
        _calls(
            (0, 91, 249, 70, 102, 269, 322),
            (0, 38, 71, 32, 23, 57, 58),
            (83, 14, 13, 12, 6, 10, 10),
            (19, 6, 7, 4, 4, 5, 5),
        ),
        {
            "Cl": (0.6884, 0.7191, 0.7041, 0.7023, 0.7057, 0.7044, 0.7259, 0.7171),
            "1000 Cd": (12.4, 10.74, 10.70, 10.73, 10.70, 10.77, 11.19, 11.13),
            "Cl/Cd": (55.48, 66.96, 65.82, 65.46, 65.92, 65.38, 64.84, 64.44),
        },
        _overtaking(
            "14/52 13/45 12/53 6/45 10/34 10/14",
            "6/13 7/10 4/14 4/10 5/7 5/3",
            "65.82/65.86 65.46/65.64 65.92/66.01 65.38/65.64 64.84/64.86 64.44/64.56",
        ),
        Summary(0, True, (101, 44), (2.0, 3.5), (1.5, 2.0)),
        ("beta 1", "delta 1"),
        "figures 3.6 and 3.7",
    ),
    Published(
        _calls(
            (0, 56, 54, 213, 64, 97, 375),
            (0, 15, 15, 33, 11, 25, 76),
            (86, 2, 2, 4, 2, 4, 11),
            (22, 2, 2, 3, 2, 3, 4),
        ),
        {
            "1000 Cd": (12.36, 10.38, 11.42, 11.42, 10.76, 11.11, 10.73, 10.69),
            "Cl": (0.6885, 0.6882, 0.6882, 0.6882, 0.7000, 0.6968, 0.6996, 0.7098),
        },
        _overtaking(
            "2/25 2/25 4/37 2/25 4/45 11/47",
            "2/4 2/4 3/10 2/4 3/13 4/14",
            "11.42/11.05 11.42/11.05 10.76/10.75 11.11/11.05 10.73/10.71 10.69/10.62",
        ),
        Summary(3, False, (0, -33), (2.0, 3.0), (1.5, 2.5)),
        ("beta0 1", "delta 1"),
        "figure 3.8",
    ),
    Published(
        _calls(
            (0, 82, 82, 17, 17, 72, 240),
            (0, 17, 17, 7, 7, 42, 63),
            (86, 2, 2, 2, 2, 15, 12),
            (22, 2, 2, 2, 2, 7, 5),
        ),
        {
            "1000 Cd": (12.36, 10.38, 10.68, 10.68, 10.86, 10.86, 10.88, 10.90),
            "Cl": (0.6885, 0.6882, 0.6931, 0.6931, 0.6875, 0.6875, 0.7149, 0.7170),
        },
        _overtaking(
            "2/48 2/48 2/34 2/34 15/34 12/32",
            "2/14 2/14 2/8 2/8 7/8 5/7",
            "10.68/10.62 10.68/10.62 10.86/10.83 10.86/10.83 10.88/10.83 10.90/10.90",
        ),
        Summary(4, True, (0, 0), (7.0, 4.0), (4.0, 2.5)),
        ("beta 1", "delta 1"),
        "figure 3.9",
    ),
    Published(
        _calls(
            (0, 148, 418, 217, 254, 97, 161),
            (0, 45, 96, 48, 62, 50, 75),
            (91, 14, 9, 10, 8, 16, 10),
            (23, 6, 5, 5, 4, 9, 4),
        ),
        {"100 area": (8.34, 0.401, 0.701, 0.816, 0.799, 0.866, 1.39, 4.08)},
        _overtaking(
            "14/63 9/63 10/63 8/59 16/44 10/8",
            "6/15 5/15 5/15 4/12 9/9 4/2",
            "0.701/0.66 0.816/0.66 0.799/0.66 0.866/0.85 1.39/1.06 4.08/2.58",
        ),
        Summary(0, True, (232, 61), (2.5, 3.0), (2.0, 2.5)),
        ("beta 1", "delta 1"),
        "figure 3.10",
    ),
    Published(
        _calls(
            (0, 258, 676, 214, 279, 96, 130),
            (0, 72, 158, 58, 79, 54, 64),
            (91, 17, 19, 14, 16, 17, 14),
            (23, 9, 11, 5, 9, 7, 5),
        ),
        {"100 area": (8.34, 0.401, 0.241, 0.655, 0.304, 0.466, 0.486, 0.736)},
        _overtaking(  # the seventh column is the sequential optimisation
            "11/91 19/66 8/91 16/81 17/81 14/63 123/76",
            "6/23 11/16 4/23 9/22 7/22 5/15 34/20",
            "0.388/0.401 0.655/0.654 0.304/0.401 0.466/0.401 0.486/0.401 0.736/0.66 0.563/0.54",
        ),
        Summary(0, True, (96, 19), (4.0, 6.0), (2.5, 3.5)),
        ("beta 1", "delta 1"),
        "figure 3.11",
    ),
]
PUBLISHED = dict(zip(CASES, _IN_ORDER, strict=True))
SEQUENTIAL_SHARE = (8.34 - 0.563) / (8.34 - 0.401)  # of direct's gain, in table 3.12
