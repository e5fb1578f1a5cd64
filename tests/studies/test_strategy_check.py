"""check_strategy passes sound strategies, and names what is wrong with the others."""

import random

import pytest

import swingbid
from swingbid.agents import STRATEGIES, GeneratorAgent, Offer

SHORT = {"extends": "paper", "duration": "2 s", "events": []}


@pytest.mark.parametrize("name", STRATEGIES)
def test_every_built_in_strategy_passes(name):
    params = {"trial": "0.2 s"} if name in ("bandit", "extremum-seeker") else {}
    store = {"scenario": {"extends": "battery", "duration": "30 s"}, "generator": "Battery"}
    where = store if name == "arbitrage" else {"scenario": SHORT}
    assert swingbid.check_strategy(name, params, **where) is None


class Dithering(GeneratorAgent):
    def bid(self, setpoint):
        return self.cost.marginal(setpoint.mw) + self.rng.random()


def test_a_class_that_draws_from_its_own_stream_passes_on_the_usual_scenario():
    assert swingbid.check_strategy(Dithering) is None


class Undefined(GeneratorAgent):
    def bid(self, setpoint):
        return 60.0 if setpoint.round < 50 else float("nan")


class Unseeded(GeneratorAgent):
    def bid(self, setpoint):
        return 60 + random.SystemRandom().random()


class Frayed(GeneratorAgent):
    """Its offer is unseeded only where no setpoint ever is."""

    def bid(self, setpoint):
        return Offer.blocks([(1000, 60), (1, 70 + random.SystemRandom().random())])


class Hasty(GeneratorAgent):
    """Divides by the time since the last setpoint."""

    heard_s = -1.0

    def bid(self, setpoint):
        rate, self.heard_s = 1 / (setpoint.received_s - self.heard_s), setpoint.received_s
        return 60 + 0 * rate


class Trusting(GeneratorAgent):
    """Counts on hearing round 0."""

    def bid(self, setpoint):
        if setpoint.round == 0:
            self.price = setpoint.price
        return self.price


class Homesick(GeneratorAgent):
    """Bids another price once it has been stored."""

    def bid(self, setpoint):
        return 60.0 + ("test_strategy_check" not in type(self).__module__)


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (Undefined, "does not bid a finite price .* round 50"),
        (Unseeded, "does not repeat under one seed: at 0 s, G1.bid .* self.rng"),
        (Frayed, "does not replay: round.*self.rng"),
        (Hasty, "(?s)does not survive silence.*ZeroDivisionError"),
        (Trusting, "(?s)does not survive silence.*AttributeError"),
        (Homesick, "does not replay: round"),
    ],
)
def test_a_flaw_fails_the_check_by_name(cls, message):
    with pytest.raises(AssertionError, match=message):
        swingbid.check_strategy(cls, scenario=SHORT)


def test_bad_input_is_not_mistaken_for_a_flaw():
    with pytest.raises(swingbid.InputError, match="did you mean share"):
        swingbid.check_strategy("markup", {"shar": 1})
    with pytest.raises(swingbid.InputError, match="no generator G4"):
        swingbid.check_strategy("markup", generator="G4")
