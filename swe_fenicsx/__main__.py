from swe_fenicsx.cli import main

raise SystemExit(main())
