"""python -m parallel_moz is the command moz."""

from parallel_moz.cli import main

raise SystemExit(main())
