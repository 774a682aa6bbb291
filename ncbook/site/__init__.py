"""The Sphinx extensions that make the web site, and ``nclib serve``."""
