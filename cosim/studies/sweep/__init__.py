"""Sweeps, and the tournaments that run on them. Start at ``sweep`` and ``runner``."""
