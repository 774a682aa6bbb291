title: The NoisyCUR companion
author: the nclib developers, independently of the paper's authors
copyright: ""
only_build_toc_files: true
exclude_patterns: [.venv, .github, .pytest_cache, docs, nclib, ncbook, tests, benchmarks]
bibtex_bibfiles: [book/references.bib]

# For a plain `jupyter-book build .`; `nclib build` runs papermill first and turns this off.
execute:
  execute_notebooks: force
  timeout: -1

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false # ncbook.pdf arranges the book instead
  latex_documents:
    targetname: book.tex

launch_buttons:
  notebook_interface: ""

sphinx:
  extra_extensions:
    - sphinx_proof
    - sphinx_exercise
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - ncbook.site.theme
    - ncbook.site.definitions
    - ncbook.site.downloads
    - ncbook.site.equations
    - ncbook.site.links
    - ncbook.site.numbers
    - ncbook.site.search
    - ncbook.site.source
    - ncbook.site.scoreboard
    - ncbook.live.site
    - ncbook.pdf.writer
  config:
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [[book.js, { defer: defer }]]
    html_show_copyright: false
    mathjax3_config: # book.js makes a tab stop of a formula only if it scrolls
      options: { menuOptions: { settings: { inTabOrder: false } } }
    toc_object_entries_show_parents: hide
    html_theme_options:
      home_page_in_toc: true
      navbar_persistent: [] # the theme's second search bar
      use_fullscreen_button: false
      footer_content_items: [author.html]
    numfig_format: { figure: "%.0s" } # no numbers: "Figure 1" always means the paper's
    prf_realtyp_to_countertyp: # one counter for all of a chapter's statements
      algorithm: theorem
      corollary: theorem
      definition: theorem
      lemma: theorem
      proposition: theorem
    togglebutton_open_on_print: false # or printing a page would give its solutions away
    copybutton_exclude: .linenos, .gp, .go # an example's prompts and results
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    nb_merge_streams: true # or a slow loop's lines fall into several boxes
    nb_render_markdown_format: myst
    nb_execution_raise_on_error: true
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_param: false # or parameters that share a description each repeat it
    napoleon_use_rtype: false
