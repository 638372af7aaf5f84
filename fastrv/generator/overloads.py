"""Gives type checkers the result of each call. The types are in the stub beside this file."""


class Overloads:
    __slots__ = ()
