"""Choosing the split of the budget before any of it is spent."""
