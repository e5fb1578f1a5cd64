"""The same work as swingbid does, written for other simulators. ``speed.py`` times them."""
