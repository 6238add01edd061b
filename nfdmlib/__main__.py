"""`python -m nfdmlib` is the `nfdm` command."""

from nfdmlib.cli import main

raise SystemExit(main())
