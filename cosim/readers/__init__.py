"""Readers of the files that users bring: cases, latency traces and profiles."""
