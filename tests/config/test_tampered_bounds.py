"""Tampering with available power or stored energy needs a unit that has some."""

import pytest

import swingbid


def tampered(scenario, link, field, **more):
    event = {"at": "1 s", "kind": "tamper", "link": link, "field": field, "add": 1, **more}
    return swingbid.load(scenario, {"events": [event]})


@pytest.mark.parametrize(
    ("scenario", "link", "field", "more", "way"),
    [
        ("paper", "measurement", "energy_mwh", {}, "storage"),
        ("paper", "all", "available_mw", {}, "an available profile"),
        ("battery", "measurement", "available_mw", {}, "an available profile"),
        ("battery", "measurement.Coal", "energy_mwh", {}, "storage"),
        ("battery", "measurement", "energy_mwh", {"generator": "Gas"}, "storage"),
    ],
)
def test_a_tamper_on_what_no_unit_has_is_refused(scenario, link, field, more, way):
    with pytest.raises(swingbid.InputError, match=f"no field {field}.*a generator with {way}"):
        tampered(scenario, link, field, **more)


def test_a_tamper_on_stored_energy_changes_only_the_stores_entry():
    scenario = swingbid.load(tampered("battery", "measurement", "energy_mwh"), {"duration": "2 s"})
    ((event, _),) = scenario.timeline.events
    assert list(scenario.links.tampered(event).values()) == [[3]]
