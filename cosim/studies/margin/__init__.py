"""Delay margins. ``method`` chooses between ``linear`` and ``simulate``."""
