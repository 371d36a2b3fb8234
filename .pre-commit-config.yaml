# The quick checks of .ci/run. They use the tools of the active environment, whose versions the lock file sets.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: imports
        name: import-linter
        entry: lint-imports
        language: system
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
