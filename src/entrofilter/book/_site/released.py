"""Addresses that people may have cited, and that the pages would not otherwise have."""

CHAPTER_EQUATIONS = {
    "kalman/bayesian_filter": ("K", [*range(1, 26)]),
    "kalman/maximum_relative_entropy": ("K", [*range(26, 48)]),
    "kalman/kalman_from_mre": ("K", [*range(48, 97), 98]),
    "kalman/round_off": ("K", [97, 99]),
    "kalman/nonlinear_filter": ("K", [*range(100, 124)]),
    "state_parameter/one_window": (
        "S",
        [*range(1, 29), 32, 33, 39, 40, 41, 46, *range(51, 56), *range(58, 62)],
    ),
    "state_parameter/boundary_condition": (
        "S",
        [29, 30, 31, *range(34, 39), *range(42, 46), *range(47, 51), 56, 57],
    ),
    "jml/criterion": ("J", [*range(1, 9), *range(10, 19)]),
    "jml/optimality": ("J", [9]),
    "jml/van_der_pol": ("J", [*range(19, 24)]),
}
"""The equations whose anchors, such as #k-equation-79, each chapter answers to."""

_ERRATA = {
    "K": "25 31 32 33 42 43 70 73 79 95 101 119 121 123",
    "S": "17-19-21 22-27-32-39-54 23-40 28-33-55 29-42-47 30-43-48 34-44-49 35-45-50 58",
    "J": "3 7 9 12 14 16 17",
}
ERRATA_HEADINGS = {
    (paper, numbers.partition("-")[0]): f"{paper.lower()}-{numbers}"
    for paper, listed in _ERRATA.items()
    for numbers in listed.split()
}
"""Each equation that has been published as an erratum, and its heading's anchor there."""
