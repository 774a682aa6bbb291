"""Completion methods. Each takes an oracle and returns a completion."""
