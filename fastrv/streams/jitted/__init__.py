"""Streams inside the user's Numba functions. Nothing else imports Numba as it loads."""
