# The hooks run the tools that `make lint` installs in .venv, so they need no network and are the
# versions that CI runs.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^sensor_repair/.*\.py$
        pass_filenames: false
      - id: reference
        name: generated reference
        entry: .venv/bin/python tools/reference.py
        language: system
        files: ^(sensor_repair|tools)/
        pass_filenames: false
