"""`python -m gibbslab_ui.cli`, for where the `gibbslab` command is not on the path."""

from . import main

if __name__ == "__main__":
    main()
