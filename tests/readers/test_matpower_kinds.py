"""Cases with stand-in limits, spare fields and blocks that are off give the plain case's result."""

import pytest

import swingbid
from swingbid.errors import InputError
from swingbid.readers.matpower.case import read_case


def triangle(high=100, low=0, rating=57, x=0.033, rest=""):
    branches = "; ".join(f"{ends} 0 {x} 0 {rating} 0 0 0 0 1" for ends in ("1 2", "2 3", "1 3"))
    return f"""function mpc = grid
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0; 2 2 0 0 0; 3 1 100 0 0];
mpc.gen = [1 0 0 0 0 1 100 1 {high} {low}; 2 0 0 0 0 1 100 1 100 0];
mpc.branch = [{branches}];
{rest}
mpc.gencost = [2 0 0 3 0.01 10 0; 2 0 0 3 0.02 30 0];
""".encode()


@pytest.mark.parametrize("size", [1e9, 1e10, 1e12, 1e20])
def test_a_limit_that_stands_for_none_gives_the_optimum(size, tmp_path):
    for rating, x in ((57, 0.033), (60, 0.1), (52, 0.25), (64, 0.01)):
        (tmp_path / "grid.m").write_bytes(triangle(size, -size, rating, x))
        mw = 3 * rating - 100  # line 1-3 binds
        cost = 0.01 * mw**2 + 10 * mw + 0.02 * (100 - mw) ** 2 + 30 * (100 - mw)
        assert swingbid.dispatch(tmp_path / "grid.m")["cost_per_h"] == pytest.approx(cost)


@pytest.mark.parametrize(
    "rest",
    [
        "mpc.unit_ids = [\n1 'A ';\n2 'B ';\n];",
        "mpc.fuel = ['coal'; 'wind']; mpc.made = datestr(now, 'yyyy'), mpc.bus_name{2} = 'b';",
        "mpc.info.source = struct('by', {1; 2});",
        "if nargout == 0\n save('copy.mat', 'mpc');\nend\nif nargin > 0, mpc.bus = []; end",
    ],
)
def test_what_the_model_does_not_use_cannot_stop_a_case(rest):
    case, plain = read_case(triangle(rest=rest), "c.m"), read_case(triangle(), "c.m")
    assert (case.buses, case.lines, case.generators) == (plain.buses, plain.lines, plain.generators)


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("mpc.k = f(2); mpc.bus(:, 3) = mpc.k;", "where numbers are needed"),
        ("mpc.dcline = [1 2 'on'];", "DC lines are not modelled"),
        ("mpc.gen(1, 9) = f(2);", "f is neither"),
        ("mpc.ids = [1 'A';", "never closed"),
    ],
)
def test_what_the_model_needs_is_never_passed_over(rest, cause):
    with pytest.raises(InputError, match=f"c.m: line 6: .*{cause}"):
        read_case(triangle(rest=rest), "c.m")


@pytest.mark.parametrize(
    ("rest", "noted"), [("", True), ("mpc.branch(2, 6) = 120;", False)], ids=["all", "some"]
)
def test_ratings_that_are_all_pandapowers_placeholder_are_noted(rest, noted):
    notes = read_case(triangle(rating=100, rest=rest), "c.m").notes
    assert any("pandapower" in note for note in notes) == noted
