"""Cuts a long fill into pieces, and shares them among threads."""
