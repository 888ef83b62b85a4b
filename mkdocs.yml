site_name: evtbayes
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - Analysis: [models.md, levels.md, priors.md, trends.md, floods.md, regions.md, risk.md, warnings.md]
  - Data: [files.md, series.md, thresholds.md, grids.md]
  - Output: [plots.md, report.md, saving.md, command-line.md]
  - PyMC: [distributions.md, own-models.md]
  - Classical methods: [classical.md, order-statistics.md, classical-accuracy.md]
  - Reference: [calibration.md, samplers.md, migrating.md, architecture.md, api.md]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: true}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
