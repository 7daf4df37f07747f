# For Jupyter Book 1: install "jupyter-book<2", or let `make book` do it.
title: Confidence Intervals for Seroprevalence
author: the serolib contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", _build, dist, tests, scripts, serolib, serolib_cli, benchmarks, data]

execute:
  execute_notebooks: "off"  # papermill runs them: see scripts/execute.py

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  home_page_in_navbar: true
  extra_footer: >-
    <p>An independent companion to DiCiccio, Ritzwoller, Romano and Shaikh (2022).
    Text and figures: CC BY 4.0. Code: MIT.</p>

latex:
  use_jupyterbook_latex: false  # it would turn figure numbering back on

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.autosummary, sphinx.ext.napoleon]
  local_extensions:
    scripts.extension: .
  recursive_update: true
  config:
    language: en_GB
    numfig: false  # tables and figures carry the paper's numbers
    myst_heading_anchors: 3
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    bibtex_cite_id: "{key}"
    default_role: py:obj
    autosummary_generate: false
    toc_object_entries: false
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_rtype: false
    napoleon_use_ivar: true
    html_theme_options: {use_fullscreen_button: false}
    html_context: {default_mode: auto}
    html_favicon: book/_static/favicon.svg
    copybutton_exclude: .linenos, .gp, .go
    html_static_path: [book/_static]
    html_css_files: [fonts/fonts.css, book.css]
    html_js_files: [print.js]
    mathjax_path: mathjax/tex-chtml-full.js
    mathjax3_config:
      chtml: {matchFontHeight: false, scale: 1.06}
      options: {enableMenu: false}  # its items fetch code from elsewhere
