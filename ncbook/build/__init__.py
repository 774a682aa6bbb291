"""``nclib build``: running the notebooks, and rendering the book and its editions."""
