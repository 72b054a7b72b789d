"""`python -m pp_reconfig`."""

from pp_reconfig.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
