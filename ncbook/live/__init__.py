"""The book's cells, run in the reader's browser.

When the book is built, ``runtime`` fetches Python and the editor, ``recorder`` notes what a
page needs from papermill's run, and ``site`` puts both into the pages. In the browser,
``static/worker.js`` starts ``kernel``, which runs a cell after those that ``graph`` says it
needs. ``docs/live-cells.md`` gives the job of each other module.
"""
