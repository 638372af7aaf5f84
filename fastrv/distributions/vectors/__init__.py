"""The laws whose values are vectors."""
