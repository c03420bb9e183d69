title: lifebook
author: The lifebook authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [_build, ".*", course, notebooks, "**.ipynb_checkpoints"]

repository:
  # The one setting for the book's home. With a GitHub address here, pages gain buttons for
  # the repository and for Binder.
  url: ""
  branch: main

execute:
  # tools.extension executes the notebooks, on all cores; MyST-NB would take them one at a time.
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx-mathjax-offline
    - lifebook.views.publishing.sphinx
  local_extensions:
    tools.extension: .
  config:
    autodoc_typehints: none
    bibtex_default_style: plain
    bibtex_reference_style: round
    default_role: py:obj
    html_context: {default_mode: auto}
    html_css_files: [book.css]
    html_static_path: [book/_static]
    html_theme_options:
      navbar_persistent: []
    myst_heading_anchors: 3
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    napoleon_use_rtype: false
    nb_merge_streams: true
    nb_render_markdown_format: myst
