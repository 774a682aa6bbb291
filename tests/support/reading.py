"""Doing what the table reader's errors advise."""

import ast
import re

from nclib import read_matrix


def advice(error):
    """The options that the error advises first; none if it advises mending the file."""
    found = re.search(r"\. Pass (.*?) for this result", str(error))
    keywords = ast.parse(f"f({found[1] if found else ''})").body[0].value.keywords
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in keywords}


def follow(path):
    """The matrix, after one step of advice at most, and the options that gave it."""
    try:
        return read_matrix(path), {}
    except ValueError as error:
        options = advice(error)
    return read_matrix(path, **options), options
