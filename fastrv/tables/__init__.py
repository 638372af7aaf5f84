"""Set-up that approximates a law by a table.

A **route** builds a table, the **gate** compares it with a **witness** of the source law that the
route did not use, and the first table to pass is the result. The order of the routes, and all
that a route computes, is part of the stream: add a new one last.
"""
