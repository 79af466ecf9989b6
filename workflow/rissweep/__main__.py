"""`python -m rissweep`."""

from rissweep.cli import main

if __name__ == "__main__":
    main()
