"""Run folders: writing them, reading them and replaying them."""
