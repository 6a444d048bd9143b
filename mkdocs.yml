site_name: modi-fast
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # The shared options are written into the docstrings at import.
            force_inspection: true
            docstring_options: {warn_missing_types: false, warn_unknown_params: false, warnings: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            heading_level: 3
            filters: ["!^_", "!^set_.*_request$"]
nav:
  - index.md
  - Start: [install.md, tutorial.md, choosing.md, model.md]
  - Tasks: [images.md, points.md, search.md, classification.md, clusters.md, gradients.md, large-runs.md, command.md]
  - Look up: [api.md, performance.md, stored-files.md, modi-flows.md, architecture.md]
