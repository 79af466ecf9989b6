"""The start of the `rissweep` command, and of `python -m rissweep`."""

import signal
import sys


def main() -> None:
    """Run the command. A signal ends it with exit code 130 and no traceback, even while it is still importing."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from rissweep import cli

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
