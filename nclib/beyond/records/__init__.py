"""The record of what has been measured, and the oracle that sells readings into it."""
