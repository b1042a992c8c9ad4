site_name: ebcrl
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            filters: ["!^_"]
nav:
  - index.md
  - Tutorials:
      - A known graph: tutorial.md
      - A CRISPR screen: tutorial-crispr.md
      - A plate: tutorial-plate.md
      - Bulk RNA-seq: tutorial-bulk.md
      - Papalexi's screen: tutorial-papalexi.md
      - Causal questions: tutorial-causal.md
  - How to:
      - Choose a tool: alternatives.md
      - Give inputs: inputs.md
      - Read files: files.md
      - Use the command: command-line.md
      - Read a result: findings.md
      - Test effects: effects.md
      - Predict combinations and doses: combinations.md
      - Find programmes: programmes.md
      - Find the targets' network: network.md
  - The method:
      - The four models: method.md
      - Effects: effects-model.md
      - Programmes and the network: programmes-model.md
      - Identification: identification.md
      - The paper's study: study.md
  - Reference:
      - api.md
      - accuracy.md
      - Speed: performance.md
      - limits.md
      - file-format.md
      - development.md
