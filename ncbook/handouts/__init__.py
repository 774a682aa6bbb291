"""``nclib notebooks``: copies of the chapters that stand alone, in plain Markdown."""
