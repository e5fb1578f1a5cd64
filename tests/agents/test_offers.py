"""An offer's prices and areas, worked by hand, and the messages for bad offers and bad stores."""

import numpy as np
import pytest
from samples import load, log_lines, run, two_buses

import swingbid
from swingbid import AgentError, InputError
from swingbid.agents import GeneratorAgent, Offer

CURVE = Offer([(10, 20), (30, 30), (30, 50), (40, 50)])
STORE = Offer.blocks([(20, 15), (10, 40)], start_mw=-20)


class Offering(GeneratorAgent):
    points: list[list[float]]

    def bid(self, setpoint):
        return Offer(self.points)


def offering(points, out=None, **more):
    """A offers these points, against the truthful curve of B, which is 10 + 0.6 P."""
    unit = {"strategy": Offering, "params": {"points": points}, "max_mw": 120}
    iso = {"mechanism": "auction", "period": "250 ms", "price_floor": -50, "price_cap": 200}
    return run(two_buses(iso=iso), out, generators__A=unit, **more)


def test_an_offers_price_follows_its_lines_and_on_a_step_is_the_nearest():
    assert (CURVE.min_mw, CURVE.max_mw) == (10, 40)
    assert [CURVE.price(mw) for mw in (0, 10, 15, 35, 40, 99)] == [20, 20, 22.5, 50, 50, 50]
    assert [CURVE.price(30, near) for near in (0, 42, 99)] == [30, 42, 50]
    assert [STORE.price(0, 25), STORE.price(-1, 25), STORE.price(1e-12, 25)] == [25, 15, 25]


def test_an_offers_area_counts_from_zero_on_either_side():
    assert [CURVE.total(mw) for mw in (0, 5, 20, 30, 45)] == [0, 100, 425, 700, 1450]
    assert [STORE.total(mw) for mw in (-20, -5, 4)] == [-300, -75, 160]
    assert Offer([(-20, 10), (-10, 20)]).total(-20) == -350
    assert Offer([(7, 3)]).total(10) == 30


def test_blocks_are_steps_whatever_holds_the_numbers():
    assert STORE.points == ((-20, 15), (0, 15), (0, 40), (10, 40))
    blocks = np.array([[20, 15], [10, 40]], "f4")
    for given in blocks, zip(*blocks.T, strict=True), [(np.array(20), 15), (10, np.array([40]))]:
        assert (offer := Offer.blocks(given, np.int8(-20))) == STORE
        assert {type(number) for point in offer.points for number in point} == {float}


def test_rounding_makes_neither_a_fall_nor_a_slope_nor_an_excess():
    assert Offer([(0.1 + 0.2, 0.1 + 0.2), (0.3, 0.3)]).points == ((0.1 + 0.2, 0.1 + 0.2),) * 2
    nearly = [[0, 10], [50, 10], [np.nextafter(50, 99), 70], [120 + 1e-13, 70]]
    assert Offer(nearly).total(60) == pytest.approx(1200)
    assert offering(nearly).summary["price"] == pytest.approx(10 + 0.6 * 50)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Offer([]), "the offer is empty"),
        (lambda: Offer.blocks([]), "at least one block"),
        (lambda: Offer(5), "give a list of points"),
        (lambda: Offer([(0, 20), (5, 10)]), "price must not fall, and point 2"),
        (lambda: Offer([(0, 1), (5, 1), (4, 2)]), "MW must not fall, and point 3"),
        (lambda: Offer.blocks([(5, 20), (5, 10)]), "price must not fall, and block 2"),
        (lambda: Offer.blocks([(5, 20), (-5, 30)]), "block 2 of the offer has a negative size"),
        (lambda: Offer.blocks([(5, 20)], None), "start_mw is None"),
        (lambda: Offer((10, 20)), "point 1 of the offer is 10"),
        (lambda: Offer([(0, 1), (np.inf, 2)]), "point 2 .* two finite numbers"),
        (lambda: Offer([(0, np.nan)]), "two finite numbers"),
        (lambda: Offer([(0, 10**400)]), "two finite numbers"),
        (lambda: Offer([(0, "1")]), "two finite numbers"),
        (lambda: Offer([{1, 2}]), "two finite numbers"),
        (lambda: Offer((mw, 1) for mw in range(10**9)), "limit of 1,000 points"),
    ],
)
def test_a_bad_offer_is_refused_with_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([], "the offer is empty"),
        ([[0, 20], [5, 10]], "price must not fall"),
        ([[0, 20], [121, 30]], "0 to 121 MW, which is outside the unit's range, 0 to 120 MW"),
        ([[-1, 20], [50, 30]], "outside the unit's range"),
    ],
)
def test_a_bad_offer_fails_the_run_and_names_the_unit(points, message):
    with pytest.raises(AgentError, match=rf"(?s)A \(Offering\) failed in round 0.*{message}"):
        offering(points)


@pytest.mark.parametrize(
    ("points", "held"),
    [
        ([[0, -100], [100, 300]], [[0, -50], [12.5, -50], [75, 200], [100, 200]]),
        ([[0, -1e308], [100, 1e308]], [[0, -50], [50, -50], [50, 200], [100, 200]]),
    ],
)
def test_an_offer_is_flat_beyond_the_floor_and_the_cap(points, held, tmp_path):
    result = offering(points, tmp_path / "run")
    assert log_lines(result.folder)[2]["bids"]["offer"][0] == held
    assert result.summary["generators"]["A"]["clipped_bids"] == result.summary["rounds"]
    assert swingbid.replay(result).complete


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"Battery.min_mw": 0}, "generators.Battery: .* a store needs a negative min_mw"),
        ({"Battery.max_mw": np.inf}, "generators.Battery: .* and a max_mw"),
        ({"Battery.storage.efficiency": 90}, "efficiency: this must be less than or equal to 1"),
        ({"Battery.machine": True}, "an inverter takes the place of both"),
        ({"Battery.storage.initial_share": 0, "Battery.initial_mw": 5}, "range, -20 to 0 MW"),
        ({"Gas.strategy": "arbitrage"}, "generators.Gas.strategy: arbitrage is for a store"),
        ({"Gas.governor": {"min_mw": 90, "max_mw": 50}}, "Gas.governor: min_mw is 90, which is"),
        ({"default.inverter": True}, "nothing has inertia, and an inverter only follows"),
    ],
)
def test_a_bad_store_or_a_grid_with_no_inertia_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        swingbid.load("battery", {f"generators.{key}": own for key, own in settings.items()})


def test_a_run_ends_when_trips_leave_no_inertia():
    units = ("Gas", "Biomass")
    trips = [{"at": "1 s", "kind": "generator-trip", "generator": name} for name in units]
    summary = swingbid.run(load("low-inertia", events=trips, duration="9 s")).summary
    assert (summary["status"], summary["time_s"]) == ("lost-synchronism", 1)
    assert "no inertia" in summary["cause"]
