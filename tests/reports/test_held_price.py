"""A price that no dispatch has set is labelled as held."""

import numpy as np
import pytest

import swingbid
from swingbid.cli.running import present


@pytest.mark.parametrize(("interval", "held"), [("2.1 s", True), ("2 s", False)])
def test_the_price_is_held_if_the_run_ends_before_its_first_dispatch(
    tmp_path, capsys, interval, held
):
    changes = {"duration": "2 s", "links.measurement.latency": 0}
    result = swingbid.run(
        swingbid.load("lfc", changes | {"iso.params.dispatch_interval": interval})
    )
    assert (np.ptp(result["price"]) == 0) == held
    labels = [text.get_text() for text in result.plot().axes[2].get_legend().get_texts()]
    assert ("price, held" in labels) == held
    present(result, tmp_path, None)
    assert ("$/MWh, held" in capsys.readouterr().out) == held
