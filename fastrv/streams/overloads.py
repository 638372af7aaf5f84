"""Gives type checkers a stream's method for each law. They are in the stub beside this file."""


class Draws:
    __slots__ = ()
