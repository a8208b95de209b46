title: Entropy, Likelihood and the Kalman Filter
author: The entrofilter contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "_build", "dist"]
bibtex_bibfiles: [book/references.bib]

# The chapters are committed executed: `make notebooks` refreshes them, `make test` checks them.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, attrs_inline, colon_fence, dollarmath, substitution]

html:
  extra_footer: Text and figures CC BY 4.0; code MIT.

sphinx:
  extra_extensions: [sphinx-mathjax-offline, entrofilter.book._sphinx]
  recursive_update: true
  config:
    bibtex_reference_style: author_year
    html_context: { default_mode: auto }
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      # Otherwise the search bar is doubled and the menu button is dead on phones.
      navbar_persistent: []
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_output_stderr: warn
    nb_render_markdown_format: myst
