from epirisk.cli import main

raise SystemExit(main())
