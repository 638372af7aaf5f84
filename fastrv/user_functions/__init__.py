"""Runs the user's uncompiled functions, and checks what they give."""
