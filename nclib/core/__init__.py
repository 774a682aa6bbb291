"""The two-cost model, readings and orders as plain data, and what a method returns."""

from nclib._moved import attributes

__getattr__ = attributes(__name__)
