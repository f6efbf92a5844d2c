"""``python -m commonlaw_bench`` is the ``commonlaw`` command."""

from commonlaw_bench.cli import main

if __name__ == "__main__":
    main()
