"""The machinery that all samplers share: interface, parameter rules, loops and tables."""
