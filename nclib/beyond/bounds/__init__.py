"""The book's own bounds on the error, for use in a program."""
