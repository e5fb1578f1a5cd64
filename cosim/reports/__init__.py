"""Figures, terminal tables and HTML pages."""
