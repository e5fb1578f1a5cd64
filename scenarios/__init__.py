"""The bundled scenarios, as commented TOML files."""
