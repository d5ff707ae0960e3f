"""The command's entry point."""

import gc
import sys

from spinfall._signals import exit_on_sigterm


def main() -> None:
    """Run the command line. The Evaluation may send SIGTERM while its modules still load."""
    if sys.argv[1:2] == ["solve"] and "--competition" in sys.argv:
        exit_on_sigterm("s UNKNOWN\n", 0)
    # Modules and compiled code live to the end. Searching them for garbage would add half a second.
    gc.disable()
    from spinfall import _cli

    gc.freeze()
    gc.enable()
    try:
        _cli.main()
    finally:  # Python would search several times more on its way out.
        gc.collect()
        gc.freeze()


if __name__ == "__main__":
    main()
