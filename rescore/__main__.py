"""`python -m rescore`."""

from rescore.cli import main

raise SystemExit(main())
