"""`python -m fastris`."""

from fastris.cli import main

if __name__ == "__main__":
    main()
