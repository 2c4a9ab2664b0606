import sys

from omnitui.cli import main

sys.argv.insert(1, "bench")
sys.exit(main())
