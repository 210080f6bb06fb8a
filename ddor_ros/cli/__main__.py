"""`python -m ddor_ros.cli`, the same as `ddor`."""

import sys

from ddor_ros.cli.main import main

sys.exit(main())
