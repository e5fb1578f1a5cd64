"""From a scenario file to a checked and fully resolved scenario."""
