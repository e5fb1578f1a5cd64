"""Solves a quadratic programme from nothing, with Clarabel."""

from typing import Any

from swingbid.physics import Vector

SOLVED = ("Solved", "AlmostSolved")


def minimise(slope: Vector, intercept: Vector, rows: Any, sides: Vector, equalities: int) -> Any:
    """Have Clarabel minimise Σ slope x² / 2 + intercept x, with rows x ≤ sides, the first equal."""
    import clarabel
    from scipy import sparse

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-7
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(sides) - equalities)]
    squares, rows = sparse.csc_matrix(sparse.diags_array(slope)), sparse.csc_matrix(rows)
    return clarabel.DefaultSolver(squares, intercept, rows, sides, cones, settings).solve()
