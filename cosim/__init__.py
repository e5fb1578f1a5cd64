"""swingbid."""
